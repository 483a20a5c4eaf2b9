"""Fits the network from labels by window alone: which pairs hold a seizure is left for it to find."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from dsp.arrays import Flags, Floats, Integers
from models.seizure.network import Network, pooled, standardised

UNITS = 12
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


def loss(
    packed: Floats, values: Floats, windows: Windows, penalty: float, vetoed: Floats | None
) -> tuple[float, Floats]:
    """The weighted cross-entropy of the pooled scores plus a ridge penalty, and its gradient.

    With `vetoed`, each row's log odds of a seizure, the network is the one that lowers them for artefacts.
    """
    linear, bias, hidden, hidden_bias, output = _parts(packed.astype(values.dtype), values.shape[1])
    units = np.tanh(values @ hidden + hidden_bias)
    own = values @ linear + bias + units @ output
    scores, shares = pooled(own if vetoed is None else vetoed - np.logaddexp(0, own), windows.counts)
    if vetoed is not None:
        shares *= -expit(own)
    weights = windows.weights / windows.weights.sum()
    total = weights @ np.logaddexp(0, np.where(windows.seizure, -scores, scores))
    total += penalty / 2 * sum(float((part**2).sum()) for part in (linear, hidden, output))
    by_row = (np.repeat(weights * (expit(scores) - windows.seizure), windows.counts) * shares).astype(values.dtype)
    by_unit = by_row[:, np.newaxis] * output * (1 - units**2)
    gradient = [
        by_row @ values + penalty * linear,
        [by_row.sum()],
        (values.T @ by_unit + penalty * hidden).ravel(),
        by_unit.sum(axis=0),
        by_row @ units + penalty * output,
    ]
    return float(total), np.concatenate(gradient).astype(np.float64)


def fit_network(
    windows: Windows,
    centre: Floats,
    scale: Floats,
    penalty: float,
    random: np.random.Generator,
    vetoed: Floats | None = None,
) -> Network:
    width = len(centre)
    values = standardised(windows.rows, centre, scale).astype(np.float32)
    start = np.concatenate(
        [np.zeros(width + 1), *map(random.normal, (0, 0, 0), (0.15, 0.5, 0.2), (width * UNITS, UNITS, UNITS))]
    )
    result = minimize(
        loss, start, (values, windows, penalty, vetoed), "L-BFGS-B", jac=True, options={"maxiter": _ITERATIONS}
    )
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
