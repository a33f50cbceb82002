"""All that one channel's history can tell: offsets, gains, weights, and how things move in time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from djam_edge._base.errors import listing
from djam_edge._network.model import Channel
from djam_edge._network.nodes import symmetric
from djam_edge._planning.cleaning import CleanHistory, Floats, clean, median
from djam_edge._planning.graph import Pairs, nearest
from djam_edge._planning.weights import fit_weights

_DEFAULTS = Channel()
_STEPS_TO_BE_SURE = 30
_OFFSET_DOUBT = 0.5
_ODD_OFFSET = 8
_NEAR = 8
_DAY_S = 86400


@dataclass(frozen=True)
class ChannelFit:
    offsets: Floats
    gains: Floats
    weights: Floats
    sd: float
    """How far a typical sensor lies from what its neighbours predict."""
    gain_span: float = _DEFAULTS.gain_span
    hourly_change_sd: float = _DEFAULTS.hourly_change_sd
    memory_s: float = _DEFAULTS.memory_s


class ChannelHistory:
    """A channel's readings, shaped (sensors, steps), made ready for fitting on any edges."""

    def __init__(self, points: Floats, series: Floats, step_s: float, noise_sds: Floats) -> None:
        self.points, self.step_s, self.noise_sds = points, step_s, noise_sds
        self.cleaned: CleanHistory | None = None
        self.steps = np.zeros(len(points), dtype=int)
        self.extra_variance = np.full(len(points), _DEFAULTS.sd**2)
        if len(points) == 1 or np.isnan(series).all():
            return
        resolution = _resolution(series)
        self.cleaned = clean(series, nearest(points, _NEAR), resolution)
        # Less than a day has not shown how the sensors part company, by sun or by night.
        steps = int(self.cleaned.known.any(axis=0).sum())
        unseen = max(1 - steps * step_s / _DAY_S, 1 - steps / _STEPS_TO_BE_SURE, 0)
        self.steps = self.cleaned.known.sum(axis=1)
        apart = self.cleaned.usual - np.median(self.cleaned.usual)
        unsure = _OFFSET_DOUBT**2 * (apart**2 + np.median(apart**2))
        self.extra_variance = unseen * unsure + (resolution or _DEFAULTS.sd) ** 2 / 12
        # A sensor with no history may sit as far from its neighbours as the others do.
        self.extra_variance[self.steps == 0] += 2 * np.median(apart**2)

    def describe(self, ids: Sequence[str], prefix: str, tell: Callable[[str], None]) -> None:
        if self.cleaned is None:
            tell(f"{prefix}The history has nothing to compare, so the defaults are used.")
            return
        if self.cleaned.left_out:
            tell(f"{prefix}Readings left out of the history as faulty: {self.cleaned.left_out:,}.")
        if unknown := [name for name, steps in zip(ids, self.steps, strict=True) if not steps]:
            tell(f"{prefix}No usable history for {listing(unknown)}: taken to be like neighbours.")
        usual = self.cleaned.usual
        apart = usual - median(usual[nearest(self.points, _NEAR)], axis=1)
        ordinary = np.median(np.abs(apart)) + np.median(self.extra_variance) ** 0.5
        if odd := [
            f"{ids[row]} ({apart[row]:+.3g})"
            for row in np.flatnonzero(np.abs(apart) > _ODD_OFFSET * ordinary).tolist()
        ]:
            tell(
                f"{prefix}Usually far from their neighbours, which is taken to be true: "
                f"{listing(odd)}. If one was faulty throughout, leave it out of the history."
            )

    def fit(self, pairs: Pairs) -> ChannelFit:
        count = len(self.points)
        if len(pairs) == 0:
            return ChannelFit(np.zeros(count), np.ones(count), np.empty(0), _DEFAULTS.sd)
        weights, gains = fit_weights(
            self.points, pairs, self.cleaned, self.extra_variance, self.noise_sds**2
        )
        graph = symmetric(pairs, weights, count)
        totals = graph.sum(axis=1)
        sd = float(np.median(totals[totals > 0]) ** -0.5)
        if self.cleaned is None:
            return ChannelFit(np.zeros(count), gains, weights, sd)

        levels, known = self.cleaned.anomalies / gains[:, None], self.cleaned.known
        residuals = levels - graph @ levels / np.maximum(totals, 1e-300)[:, None]
        twice = known[:, 1:] & known[:, :-1]
        before, after = residuals[:, :-1] * twice, residuals[:, 1:] * twice
        power = np.sum(before**2 + after**2, axis=1) / 2
        correlations = np.sum(before * after, axis=1) / np.where(power > 0, power, np.nan)
        trust = twice.any(axis=0).sum() / (twice.any(axis=0).sum() + _STEPS_TO_BE_SURE / 3)
        assumed = math.exp(-self.step_s / _DEFAULTS.memory_s)
        measured = float(np.nan_to_num(median(correlations, axis=0), nan=assumed))
        persistence = trust * measured + (1 - trust) * assumed
        change_variance = np.sum(np.diff(levels) ** 2, where=twice) / max(twice.sum(), 1)
        return ChannelFit(
            offsets=self.cleaned.usual,
            gains=gains,
            weights=weights,
            sd=sd,
            gain_span=float(np.quantile(np.abs(levels[known]), 0.999)),
            hourly_change_sd=math.sqrt(max(change_variance, sd**2) * 3600 / self.step_s),
            memory_s=-self.step_s / math.log(np.clip(persistence, 0.01, 0.999)),
        )


def _resolution(series: Floats) -> float:
    """The smallest difference that a typical sensor shows: 1 for a DHT11, 0.0625 for a DS18B20."""
    gaps = np.diff(np.sort(series, axis=1), axis=1, append=np.nan)
    finest = np.min(gaps, axis=1, where=gaps > 0, initial=np.inf)
    return float(np.median(finest[finest < np.inf])) if np.any(finest < np.inf) else 0.0
