"""Variance, skewness and kurtosis."""

import numpy as np

from dsp.arrays import Floats, as_floats
from dsp.kernels import kernel


@kernel("f8[:, ::1](f8[:, ::1])")
def _moments(samples: Floats) -> Floats:
    count, width = samples.shape
    mean = np.zeros(width)
    for row in range(count):
        for channel in range(width):
            mean[channel] += samples[row, channel]
    for channel in range(width):
        mean[channel] /= count
    second, third, fourth = np.zeros(width), np.zeros(width), np.zeros(width)
    for row in range(count):
        for channel in range(width):
            deviation = samples[row, channel] - mean[channel]
            square = deviation * deviation
            second[channel] += square
            third[channel] += square * deviation
            fourth[channel] += square * square
    result = np.empty((3, width))
    for channel in range(width):
        variance = second[channel] / count
        result[0, channel] = variance
        result[1, channel] = third[channel] / count / (variance * np.sqrt(variance))
        result[2, channel] = fourth[channel] / count / (variance * variance)
    return result


def moments(samples: Floats) -> Floats:
    """Rows of variance, skewness and kurtosis (3 for a Gaussian), one column a channel.

    These are the population forms. A channel of zeros has no skewness or kurtosis: they are NaN.
    """
    return _moments(as_floats(samples))
