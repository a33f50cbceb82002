"""What is lost when nothing is synchronised, on your own data.

python benchmarks/clocks.py SENSORS READINGS

The faults are `djam evaluate`'s short ones. The baseline is the perfect network with aligned steps.
A stale sensor samples at its own moment, up to a step early, between two rows of the file. It is
judged against what it would have read then, had it been healthy.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from djam_edge import Faults
from djam_edge._core.config import Status
from djam_edge._estimation.evaluation.neighbours import Neighbourhood
from djam_edge._estimation.evaluation.planting import Damage, plant_short
from djam_edge._estimation.planning import plan
from djam_edge._estimation.simulation.field import run_field
from djam_edge._files.tables.positions import read_positions
from djam_edge._files.tables.readings import read_readings

OWN_CLOCKS = Faults(clock_drift=1e-4, delay_s=0.05)
CASES = {
    "aligned steps": (None, False),
    "own clocks, 100 ppm apart": (OWN_CLOCKS, False),
    "own clocks, stale sensors": (OWN_CLOCKS, True),
    "own clocks, stale sensors, 30% loss": (replace(OWN_CLOCKS, loss=0.3), True),
}

if __name__ == "__main__":
    positions = read_positions(Path(sys.argv[1]))
    readings = read_readings(Path(sys.argv[2]), sensors=positions.ids, warn=print)
    half = len(readings.times) // 2
    network = plan(
        positions, replace(readings, times=readings.times[:half], values=readings.values[:half])
    )
    history = readings.values[:half, :, 0]
    scale = Neighbourhood.fitted_to(history).scale(history)
    now, before = readings.values[half:, :, 0], readings.values[half - 1 : -1, :, 0]
    baseline = None
    for name, (faults, stale) in CASES.items():
        figures = []
        for seed in range(3):
            lag = np.random.default_rng(seed).random(now.shape[1]) * stale
            truth = now + lag * np.nan_to_num(before - now)
            damaged, kinds = plant_short(truth, scale, np.random.default_rng(seed))
            test = replace(readings, times=readings.times[half:], values=damaged[..., None])
            found = run_field(network, test, faults, seed).estimates
            error, known = found.estimate[..., 0] - truth, ~np.isnan(truth)
            suspect, faulty = found.status[..., 0] == Status.SUSPECT, (kinds > Damage.GAP) & known
            covered = (np.abs(error) <= 1.96 * found.sd[..., 0])[(kinds == Damage.GAP) & known]
            f1 = 2 * np.sum(suspect & faulty) / (suspect.sum() + faulty.sum())
            figures.append([np.sqrt(np.nanmean(error**2)), f1, covered.mean()])
        rms, f1, coverage = np.mean(figures, axis=0)
        baseline = baseline or rms
        print(
            f"{name}: error {rms:.3f} ({rms / baseline:.2f}x), "
            f"F1 {f1:.3f}, gaps covered {coverage:.1%}"
        )
