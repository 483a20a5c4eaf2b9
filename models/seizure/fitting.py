"""Fits the network from labels by window alone: which pairs hold a seizure is left for it to find."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from dsp.arrays import Flags, Floats, Integers
from models.seizure.network import FEATURE_LIMIT, Network, pooled

UNITS = 12
PENALTY = 0.005
_ITERATIONS = 70


@dataclass(frozen=True)
class Windows:
    """Labelled windows, each with a row of features for each of its pairs."""

    rows: Floats
    counts: Integers
    seizure: Flags
    weights: Floats

    def only(self, keep: Flags) -> "Windows":
        return Windows(
            self.rows[np.repeat(keep, self.counts)], self.counts[keep], self.seizure[keep], self.weights[keep]
        )


def _parts(packed: Floats, width: int) -> list[Floats]:
    linear, bias, hidden, hidden_bias, output = np.split(packed, np.cumsum([width, 1, width * UNITS, UNITS]))
    return [linear, bias, hidden.reshape(width, UNITS), hidden_bias, output]


def loss(packed: Floats, values: Floats, windows: Windows) -> tuple[float, Floats]:
    """The weighted cross-entropy of the pooled scores plus a ridge penalty, and its gradient."""
    linear, bias, hidden, hidden_bias, output = _parts(packed.astype(values.dtype), values.shape[1])
    units = np.tanh(values @ hidden + hidden_bias)
    scores, shares = pooled(values @ linear + bias + units @ output, windows.counts)
    weights = windows.weights / windows.weights.sum()
    total = weights @ np.logaddexp(0, np.where(windows.seizure, -scores, scores))
    total += PENALTY / 2 * sum(float((part**2).sum()) for part in (linear, hidden, output))
    by_row = (np.repeat(weights * (expit(scores) - windows.seizure), windows.counts) * shares).astype(values.dtype)
    by_unit = by_row[:, np.newaxis] * output * (1 - units**2)
    gradient = [
        by_row @ values + PENALTY * linear,
        [by_row.sum()],
        (values.T @ by_unit + PENALTY * hidden).ravel(),
        by_unit.sum(axis=0),
        by_row @ units + PENALTY * output,
    ]
    return float(total), np.concatenate(gradient).astype(np.float64)


def fit_network(windows: Windows, centre: Floats, scale: Floats, random: np.random.Generator) -> Network:
    width = len(centre)
    values = np.clip((windows.rows - centre) / scale, -FEATURE_LIMIT, FEATURE_LIMIT).astype(np.float32)
    start = np.concatenate(
        [np.zeros(width + 1), *map(random.normal, (0, 0, 0), (0.15, 0.5, 0.2), (width * UNITS, UNITS, UNITS))]
    )
    result = minimize(loss, start, (values, windows), "L-BFGS-B", jac=True, options={"maxiter": _ITERATIONS})
    return Network(centre, scale, *_parts(result.x, width))


def averaged(networks: Sequence[Network]) -> Network:
    """One wider network whose log odds are the mean of theirs. They must share one standardisation."""
    return Network(
        networks[0].centre,
        networks[0].scale,
        np.mean([each.linear for each in networks], axis=0),
        np.mean([each.bias for each in networks], axis=0),
        np.hstack([each.hidden for each in networks]),
        np.concatenate([each.hidden_bias for each in networks]),
        np.concatenate([each.output for each in networks]) / len(networks),
    )
