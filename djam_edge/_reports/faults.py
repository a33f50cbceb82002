"""What is wrong with each sensor, worst first."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from djam_edge._core.config import Status
from djam_edge._tables.types import Estimates

Floats = NDArray[np.float64]

LARGEST = 1e30
"""Within a 32-bit float, and safe to add up."""
_LASTING_STEPS = 3
"""A shorter fault is a spike, and does not count as still going on."""
_LEAST_EXTRA_MISSING = 0.02


@dataclass(frozen=True)
class Fault:
    sensor: int
    channel: int
    status: str
    """Suspect or missing, whichever weighs more."""
    diagnosis: str
    suspect_share: float
    missing_share: float
    since_step: int | None
    """Where the fault that lasts to the end of the run began."""
    worst_step: int
    severity: float


def usual(values: Floats) -> float:
    """The median of the finite values, or 0 if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else 0.0


def rank_faults(estimates: Estimates, units: list[str]) -> list[Fault]:
    """By the share of the run that is lost. Large errors count more, a lasting fault double."""
    faults = []
    for channel, unit in enumerate(units):
        status = estimates.status[..., channel]
        usual_sd = usual(estimates.sd[..., channel][status != Status.OK]) or 1.0
        # Gaps that the usual sensor has too are the logger's or the step's, not a sensor's.
        missing = np.mean(status == Status.MISSING, axis=0)
        extra_missing = missing - np.quantile(missing, 0.25)
        troubled = (status == Status.SUSPECT).any(axis=0) | (extra_missing >= _LEAST_EXTRA_MISSING)
        troubled |= (status[-_LASTING_STEPS:] == Status.MISSING).all(axis=0) & (extra_missing > 0)
        faults += [
            _fault(estimates, int(sensor), channel, unit, usual_sd, extra_missing[sensor])
            for sensor in np.flatnonzero(troubled | (missing == 1))
        ]
    return sorted(faults, key=lambda fault: -fault.severity)


def _fault(
    estimates: Estimates,
    sensor: int,
    channel: int,
    unit: str,
    usual_sd: float,
    extra_missing: float,
) -> Fault:
    series = np.s_[:, sensor, channel]
    readings, status = estimates.readings.values[series], estimates.status[series]
    errors = np.nan_to_num(readings - estimates.estimate[series]).clip(-LARGEST, LARGEST)
    suspect, missing = status == Status.SUSPECT, status == Status.MISSING
    last = _runs(suspect | missing)[-1]
    lasting = last.stop == len(status) and last.stop - last.start >= min(
        _LASTING_STEPS, len(status)
    )

    usual_error = usual(np.abs(errors[suspect]))
    wrongness = suspect.mean() * np.log2(2 + usual_error / usual_sd)
    is_suspect = wrongness > 0 and wrongness >= extra_missing
    runs = _runs(suspect if is_suspect else missing)
    longest = max(runs, key=lambda run: run.stop - run.start)
    if is_suspect:
        diagnosis = _diagnosis(readings[longest], errors[longest], errors[suspect], len(runs), unit)
    elif missing.all():
        diagnosis = "Gave no readings"
    else:
        diagnosis = "Went silent" if lasting else _times("Fell silent", len(runs))
    return Fault(
        sensor=sensor,
        channel=channel,
        status="suspect" if is_suspect else "missing",
        diagnosis=diagnosis,
        suspect_share=float(suspect.mean()),
        missing_share=float(missing.mean()),
        since_step=last.start if lasting else None,
        worst_step=(longest.start + longest.stop - 1) // 2,
        severity=float((wrongness + max(extra_missing, 0)) * (1 + lasting)),
    )


def _runs(mask: NDArray[np.bool_]) -> list[slice]:
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in bounds.tolist()]


def _diagnosis(readings: Floats, errors: Floats, all_errors: Floats, runs: int, unit: str) -> str:
    """`readings` and `errors` are those of the longest run of suspect steps."""

    def amount(number: float, digits: int = 2) -> str:
        return f"{float(f'{number:.{digits}g}'):.12g} {unit}".strip()

    if len(readings) < _LASTING_STEPS:
        largest = amount(np.abs(all_errors).max())
        return (
            f"Spiked by {largest}" if runs == 1 else f"{_times('Spiked', runs)}, by up to {largest}"
        )
    values, counts = np.unique(readings, return_counts=True)
    if counts.max() * 2 > len(readings) and counts.max() >= _LASTING_STEPS:
        return f"Stuck at {amount(values[counts.argmax()], 7)}"
    if 0.1 < np.mean(errors > 0) < 0.9:
        return f"Erratic, by up to {amount(np.abs(errors).max())}"
    early, middle, late = (np.median(np.abs(third)) for third in np.array_split(errors, 3))
    way = "too high" if np.median(errors) > 0 else "too low"
    if early < middle < late > 1.5 * early:
        return f"Drifted to {amount(late)} {way}"
    return f"Read {amount(np.median(np.abs(errors)))} {way}"


def _times(verb: str, count: int) -> str:
    return f"{verb} {({1: 'once', 2: 'twice'}).get(count, f'{count:,} times')}"
