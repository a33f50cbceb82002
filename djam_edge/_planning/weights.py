"""Edge weights and gains under which each sensor is best predicted by its neighbours.

The model: a sensor's level is its anomaly over its gain, and given its neighbours' levels it is
normal about their weighted mean, with variance 1 / (sum of its weights). Maximising the product of
those densities (the pseudo-likelihood) needs only each neighbourhood's covariance, so the cost
grows linearly with the network.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from djam_edge._planning.cleaning import CleanHistory, Floats
from djam_edge._planning.graph import Pairs

_PRIOR_STEPS = 40
_LEAST_PRIOR_SHARE = 0.15
_LEAST_FIELD_SHARE = 0.1
_GAIN_STIFFNESS = 2.0
_GAIN_STEPS = 500
_LARGEST_GAIN = 2.0
# Two sensors that leant on each other alone would vouch for each other's faults.
_LEAST_WEIGHT_SHARE = 0.015


class _Neighbourhoods:
    """Row i lists sensor i and then its neighbours, padded to one width."""

    def __init__(self, pairs: Pairs, count: int) -> None:
        own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
        order = np.argsort(own, kind="stable")
        degree = np.bincount(own, minlength=count)
        column = np.arange(len(own)) - np.repeat(np.cumsum(degree) - degree, degree)
        self.members = np.tile(np.arange(count)[:, None], degree.max() + 1)
        self.members[own[order], column + 1] = other[order]
        self.edges = np.full((count, degree.max()), len(pairs))  # the padding has weight 0
        self.edges[own[order], column] = order % len(pairs)


def _from_distance(points: Floats, members: Pairs) -> Floats:
    """Minus a variogram acts as a covariance on differences: here linear, with a nugget."""
    places = points[members]
    distance = np.linalg.norm(places[:, :, None] - places[:, None], axis=3)
    return np.asarray(-(distance + 1.0 * (distance > 0)) / 2.5)


def _from_history(history: CleanHistory, members: Pairs) -> tuple[Floats, float]:
    """Covariances over the steps at which the sensor itself was read, and their unit."""
    covariances = np.empty((*members.shape, members.shape[1]))
    guessed = np.empty(members.shape)
    for sensor, rows in enumerate(members):
        steps = history.known[sensor]
        block = history.anomalies[rows][:, steps]
        covariances[sensor] = block @ block.T / max(steps.sum(), 1)
        guessed[sensor] = np.sum(steps & ~history.known[rows], axis=1) / max(steps.sum(), 1)
    share = (members != members[:, :1]).astype(float)
    contrast = -share / np.maximum(share.sum(axis=1, keepdims=True), 1)
    contrast[:, 0] = 1
    variances = np.einsum("ij,ijk,ik->i", contrast, covariances, contrast)
    unit = float(np.median(variances[history.known.any(axis=1)]))
    # A filled-in neighbour looks smoother than it is, and would draw too much weight.
    diagonal = np.arange(members.shape[1])
    covariances[:, diagonal, diagonal] += 2 * unit * guessed
    return covariances, max(unit, 0.0)


def fit_weights(
    points: Floats,
    pairs: Pairs,
    history: CleanHistory | None,
    extra_variance: Floats,
    noise_variance: Floats,
) -> tuple[Floats, Floats]:
    """A weight an edge and a gain a sensor.

    `extra_variance` is what history cannot have shown. `noise_variance` is what the user says is
    the sensor's and not the field's: the nodes allow for that themselves.
    """
    count = len(points)
    around = _Neighbourhoods(pairs, count)
    prior = _from_distance(points, around.members)
    observed, unit, steps = np.zeros_like(prior), 0.0, np.zeros(count)
    if history:
        observed, unit = _from_history(history, around.members)
        steps = history.known.sum(axis=1).astype(float)
    prior_share = np.maximum(_PRIOR_STEPS / (_PRIOR_STEPS + steps), _LEAST_PRIOR_SHARE)
    unit = max(unit - float(np.median(noise_variance)), _LEAST_FIELD_SHARE * unit)
    prior_share = np.maximum(prior_share, noise_variance / (noise_variance + unit + 1e-300))
    prior *= (prior_share * unit + extra_variance)[:, None, None]
    observed *= (1 - prior_share)[:, None, None]
    unit += float(np.median(extra_variance))
    prior, observed = prior / unit, observed / unit
    stiffness = _GAIN_STIFFNESS * (1 + (_GAIN_STEPS / np.maximum(steps, 1)) ** 2 / 4)
    # L-BFGS-B needs its variables to be of one scale.
    gain_scale = stiffness**-0.5

    def cost(variables: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        weights = np.append(variables[: len(pairs)], 0)[around.edges]
        log_gains = variables[len(pairs) :] * gain_scale
        total = np.maximum(weights.sum(axis=1), 1e-300)
        contrast = np.column_stack([total, -weights])
        shrink = np.exp(-log_gains)[around.members]
        seen = shrink * np.einsum("ijk,ik->ij", observed, contrast * shrink)
        pull = (seen + np.einsum("ijk,ik->ij", prior, contrast)) / total[:, None]
        misfit = np.sum(contrast * pull, axis=1)
        by_weight = pull[:, :1] - pull[:, 1:] - ((misfit + 1) / (2 * total))[:, None]
        by_gain = np.bincount(around.members.ravel(), (contrast * seen / total[:, None]).ravel())
        slope = np.concatenate(
            [
                np.bincount(around.edges.ravel(), by_weight.ravel())[: len(pairs)],
                (1 - prior_share - by_gain + stiffness * log_gains) * gain_scale,
            ]
        )
        penalty = (1 - prior_share) * log_gains + stiffness * log_gains**2 / 2
        return float(np.sum((misfit - np.log(total)) / 2 + penalty)), np.asarray(slope, float)

    reach = np.log(_LARGEST_GAIN) / gain_scale
    best = minimize(
        cost,
        np.concatenate([np.full(len(pairs), count / (2 * len(pairs))), np.zeros(count)]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(1e-6, 1e3)] * len(pairs) + list(zip(-reach, reach, strict=True)),
        options={"maxiter": 300},
    ).x
    weights, log_gains = best[: len(pairs)], best[len(pairs) :] * gain_scale
    totals = np.bincount(pairs.ravel(), np.repeat(weights, 2), count)
    weights = weights + _LEAST_WEIGHT_SHARE * totals[pairs].min(axis=1)
    middle = np.mean(log_gains)
    return weights / unit * np.exp(-2 * middle), np.exp(log_gains - middle)
