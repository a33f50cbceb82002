"""Sensors on a grid estimate a temperature field. One lies, and one is dead."""

import networkx as nx
import numpy as np

import djam_edge as dj

LIAR, DEAD = 27, 64

grid = nx.grid_2d_graph(10, 10)
nx.set_edge_attributes(grid, 5.0, "weight")
east, north = np.array(grid.nodes).T
truth = 20 + 2 * np.sin(east / 3) + 0.2 * north
readings = truth + np.random.default_rng(0).normal(0, 0.5, len(truth))
readings[LIAR], readings[DEAD] = 85.0, np.nan

problem = dj.Problem(grid, dj.Huber(readings, noise_sd=0.5, prior_mean=20.0))
for method in "djam", "wave":
    run = dj.simulate(problem, method, tolerance=1e-8)
    print(f"{method}: at the optimum after {run.exchanges:,} exchanges, {run.bytes:,} bytes")

for name, values in ("readings", readings), ("estimates", run.models):
    print(f"mean error of the {name}: {np.nanmean(np.abs(values - truth)):.2f} °C")
for name, row in ("liar", LIAR), ("dead sensor", DEAD):
    print(f"the {name}: estimated {run.models[row]:.1f} °C, truly {truth[row]:.1f} °C")
