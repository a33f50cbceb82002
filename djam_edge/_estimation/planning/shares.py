"""Who predicts whom: the choice of each sensor's neighbours, and their shares in its prediction.

With shares w that add up to 1, the residual's variance is w' C w, where C is the covariance of the
neighbours' gaps to the sensor. Only those small matrices are needed, so the cost grows linearly
with the network. C counts the gaps' changes too: they decide how well a short outage is bridged.
"""

from collections.abc import Sequence

import numpy as np

from djam_edge._estimation.planning.robust import Floats, Indices, mean
from djam_edge._estimation.planning.screening import CleanHistory

_FOLDS = 4
_RIDGES = (0.02, 0.05, 0.15, 0.5, 2.0)
# Cross-validation sees a history without faults. Even shares also outlast a neighbour's.
_RIDGE_MARGIN = 2
_CHOICE_RIDGE = 0.15
_FILLED_IN_COST = 3
"""A neighbour's gaps were filled in smoothly, and would make it look better than it is."""


class GapCovariances:
    def __init__(self, history: CleanHistory) -> None:
        self._levels, self._known, self._sd = history.levels, history.known, history.sd
        self._changes = np.diff(self._levels, axis=1, prepend=self._levels[:, :1])
        gaps = self._levels - self._levels.mean(axis=0)
        unrest = mean(np.where(self._known, gaps**2, np.nan), axis=0) + self._sd**2
        # A few rough hours would otherwise decide the fit alone.
        self._step_weights = np.nan_to_num((np.nanmean(unrest) / unrest) ** 0.25)
        change_power = np.mean(np.diff(gaps, axis=1, prepend=gaps[:, :1]) ** 2)
        self._change_weight = (np.mean(gaps**2) / max(change_power, 1e-4 * self._sd**2)) ** 0.5

    def by_fold(self, sensor: int, others: Indices) -> Floats:
        """Sums of squares in units of the usual variance, shaped (folds, others, others)."""
        known = self._known[sensor]
        weights = self._step_weights * known / self._sd
        gaps = (self._levels[others] - self._levels[sensor]) * weights
        changes = self._changes[others] - self._changes[sensor]
        changes *= weights * np.roll(known, 1) * self._change_weight
        filled = ~self._known[others] & known
        return np.array(
            [
                gap @ gap.T + change @ change.T + np.diag(_FILLED_IN_COST * fills.sum(axis=1) + 1.0)
                for gap, change, fills in zip(
                    *(np.array_split(each, _FOLDS, axis=1) for each in (gaps, changes, filled)),
                    strict=True,
                )
            ]
        )

    def merits(self, sensor: int, candidates: Indices, count: int) -> Floats:
        """Forward selection. A candidate's merit is 1 if it is picked first, 1/2 if second, and
        so on. Each pick is the one that adds most precision to those before it."""
        covariance = self.by_fold(sensor, candidates).sum(axis=0)
        covariance += np.diag(_CHOICE_RIDGE * np.diag(covariance))
        unexplained, merits = np.ones(len(candidates)), np.zeros(len(candidates))
        eligible = self._known[candidates].any(axis=1)
        for rank in range(1, min(count, int(eligible.sum())) + 1):
            left = np.flatnonzero(eligible & (merits == 0))
            pick = left[np.argmax(unexplained[left] ** 2 / np.diag(covariance)[left])]
            merits[pick] = 1 / rank
            regression = covariance[pick] / covariance[pick, pick]
            unexplained -= regression * unexplained[pick]
            covariance -= np.outer(regression, covariance[pick])
        return merits


def _solve(covariance: Floats, ridge: float) -> Floats:
    """The least w' C w + ridge * |w - w0|², where w0 favours neighbours that keep close."""
    gaps = np.diag(covariance)
    prior = gaps**-2 / np.sum(gaps**-2)
    sides = np.column_stack([ridge * gaps * prior, np.ones(len(gaps))])
    free, toward_one = np.linalg.solve(covariance + np.diag(ridge * gaps), sides).T
    return np.asarray(free + toward_one * (1 - free.sum()) / toward_one.sum())


def _held_out_error(folds: Floats, ridge: float) -> float:
    whole = folds.sum(axis=0)
    shares = [_solve(whole - fold, ridge) for fold in folds]
    return float(np.log(sum(w @ fold @ w for w, fold in zip(shares, folds, strict=True))))


def fit_shares(covariances: GapCovariances, neighbours: Sequence[Indices]) -> dict[int, Floats]:
    """For each sensor that has neighbours. One ridge serves all, chosen by cross-validation."""
    folds = {
        sensor: covariances.by_fold(sensor, others)
        for sensor, others in enumerate(neighbours)
        if len(others)
    }
    sample = list(folds.values())[:: len(folds) // 100 + 1]
    ridge = min(_RIDGES, key=lambda ridge: sum(_held_out_error(each, ridge) for each in sample))
    return {
        sensor: _solve(each.sum(axis=0), _RIDGE_MARGIN * ridge) for sensor, each in folds.items()
    }
