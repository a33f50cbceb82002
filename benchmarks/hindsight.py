"""The error of dj.clean with hindsight, over its error without, on real networks.

python benchmarks/accuracy_data.py
python benchmarks/hindsight.py [FOLDER ...]

The networks, the faults and the seeds are those of accuracy.py. `no_network` is for gross faults,
with a network that dj.clean fits on the faulty readings themselves.
"""

import sys
from pathlib import Path

import accuracy_faults as faults
import numpy as np
import pandas as pd
from accuracy import INTERVAL_SDS, damaged
from accuracy_data import DEFAULT_FOLDER
from accuracy_networks import SHORT_RUN_STEPS, Network

import djam_edge as dj

SEEDS = 0, 1


def score(network: Network) -> pd.Series:
    readings = pd.read_csv(network.folder / "readings.csv", index_col=0, parse_dates=True)
    readings = readings[pd.read_csv(network.folder / "sensors.csv", dtype=str)["id"]]
    planned = dj.plan(readings[: len(network.history)], network.folder / "sensors.csv")
    rows = []
    for name in "gross", "subtle":
        for seed in SEEDS:
            random = np.random.default_rng(seed)
            truth, values, faulty = damaged(network, getattr(faults, name), SHORT_RUN_STEPS, random)
            table = pd.DataFrame(values, readings.index[: len(values)], readings.columns)
            live = dj.clean(table, network=planned, hindsight=False)
            results = {name: dj.clean(table, network=planned), "live": live}
            if name == "gross":
                results["no_network"] = dj.clean(table)
            errors = {key: each.estimate.to_numpy() - truth for key, each in results.items()}
            rms = {key: np.sqrt(np.nanmean(each**2)) for key, each in errors.items()}
            inside = abs(errors[name]) <= INTERVAL_SDS * results[name].sd.to_numpy()
            cover = inside[~np.isnan(truth) & (faulty | np.isnan(values))].mean()
            rows.append({key: each / rms["live"] for key, each in rms.items()} | {"cover": cover})
    return pd.DataFrame(rows).mean()[["gross", "subtle", "cover", "no_network"]]


if __name__ == "__main__":
    folders = sys.argv[1:] or sorted(each.parent for each in DEFAULT_FOLDER.glob("*/readings.csv"))
    table = pd.DataFrame({Path(each).name: score(Network(Path(each))) for each in folders}).T
    table.loc["mean"] = table.mean()
    print(table.round(3).to_string())
