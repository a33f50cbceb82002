"""All that one channel's history can tell: offsets, gains, weights, and how things move in time."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from djam_edge._planning.cleaning import CleanHistory, Floats, clean, median
from djam_edge._planning.graph import Pairs, nearest
from djam_edge._planning.weights import fit_weights

# Without history: right for °C, and a floor for %, µg/m³ or hPa, from which the nodes scale up.
_DEFAULT_SD = 0.3
_DEFAULT_PERSISTENCE = 0.8
_STEPS_TO_BE_SURE = 30
_DAY_S = 86400


@dataclass(frozen=True)
class ChannelFit:
    offsets: Floats
    gains: Floats
    weights: Floats
    sd: float
    """How far a typical sensor lies from what its neighbours predict."""
    span: float
    """The largest level in the history: beyond it the gains are not known."""
    change_sd: float
    persistence: float


class ChannelHistory:
    """A channel's readings, shaped (sensors, steps), made ready for fitting on any edges."""

    def __init__(self, points: Floats, series: Floats, step_s: float) -> None:
        self.points = points
        self.cleaned: CleanHistory | None = None
        self.extra_variance = _DEFAULT_SD**2
        if np.isnan(series).all():
            return
        resolution = _resolution(series)
        self.cleaned = clean(series, nearest(points, 8), resolution)
        # Less than a day has not shown how the sensors part company, by sun or by night.
        steps = int(self.cleaned.known.any(axis=0).sum())
        unseen = max(1 - steps * step_s / _DAY_S, 1 - steps / _STEPS_TO_BE_SURE, 0)
        usual = self.cleaned.usual
        between = float(np.median(np.abs(usual - np.median(usual)))) or _DEFAULT_SD
        self.extra_variance = unseen * (between / 2) ** 2 + (resolution or _DEFAULT_SD) ** 2 / 12

    def fit(self, pairs: Pairs) -> ChannelFit:
        weights, gains = fit_weights(self.points, pairs, self.cleaned, self.extra_variance)
        count = len(self.points)
        graph = sparse.csr_array((weights, pairs.T), shape=(count, count))
        graph += graph.T
        totals = graph.sum(axis=1)
        sd = float(np.median(totals[totals > 0]) ** -0.5)
        if self.cleaned is None:
            return ChannelFit(np.zeros(count), gains, weights, sd, 0, 10 * sd, _DEFAULT_PERSISTENCE)

        levels, known = self.cleaned.anomalies / gains[:, None], self.cleaned.known
        residuals = levels - graph @ levels / np.maximum(totals, 1e-300)[:, None]
        twice = known[:, 1:] & known[:, :-1]
        before, after = residuals[:, :-1] * twice, residuals[:, 1:] * twice
        power = np.sum(before**2 + after**2, axis=1) / 2
        correlations = np.sum(before * after, axis=1) / np.where(power > 0, power, np.nan)
        trust = twice.any(axis=0).sum() / (twice.any(axis=0).sum() + _STEPS_TO_BE_SURE / 3)
        measured = float(np.nan_to_num(median(correlations, axis=0), nan=_DEFAULT_PERSISTENCE))
        persistence = trust * measured + (1 - trust) * _DEFAULT_PERSISTENCE
        change_variance = np.sum(np.diff(levels) ** 2, where=twice) / max(twice.sum(), 1)
        return ChannelFit(
            offsets=self.cleaned.usual,
            gains=gains,
            weights=weights,
            sd=sd,
            span=float(np.quantile(np.abs(levels[known]), 0.999)),
            change_sd=max(float(np.sqrt(change_variance)), sd),
            persistence=float(np.clip(persistence, 0, 0.99)),
        )


def _resolution(series: Floats) -> float:
    """The smallest difference that a typical sensor shows: 1 for a DHT11, 0.0625 for a DS18B20."""
    gaps = np.diff(np.sort(series, axis=1), axis=1, append=np.nan)
    finest = np.min(gaps, axis=1, where=gaps > 0, initial=np.inf)
    return float(np.median(finest[finest < np.inf])) if np.any(finest < np.inf) else 0.0
