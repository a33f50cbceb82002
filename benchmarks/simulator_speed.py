"""dj.simulate beside a plain Python loop and a bare C loop; and on two cores.

python benchmarks/simulator_speed.py
"""

import ctypes
import os
import random
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import djam_edge as dj

DELTA, PRIOR = 1.0, 0.01
REPEATS = 3


def field(nodes):
    """A ring, with two more edges from each node to any other: no cache can guess what is next."""
    generator = np.random.default_rng(0)
    rows = np.tile(np.arange(nodes, dtype=np.int32), 3)
    hops = generator.integers(1, nodes, len(rows), dtype=np.int32)
    hops[:nodes] = 1
    weights = generator.uniform(0.5, 1.5, len(rows))
    half = sparse.csr_array((weights, (rows, (rows + hops) % nodes)), shape=(nodes, nodes))
    return half + half.T, 20 + generator.standard_t(2, nodes)


def plain_python_djam(weights, y, exchanges):
    """As one would write it: lists, running sums, and a function for the resolvent."""
    upper = sparse.triu(weights).tocoo()
    edges = list(zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True))
    a, b, y = (weights.sum(axis=1) + PRIOR).tolist(), [0.0] * len(y), y.tolist()
    at_i, at_j, pick = [0.0] * len(edges), [0.0] * len(edges), random.Random(0).randrange

    def model(i):
        return (b[i] + max(-DELTA, min(DELTA, (a[i] * y[i] - b[i]) / (a[i] + 1)))) / a[i]

    for _ in range(exchanges):
        edge = pick(len(edges))
        i, j, weight = edges[edge]
        from_i, from_j = model(i), model(j)
        b[i] += weight * (from_j - at_i[edge])
        b[j] += weight * (from_i - at_j[edge])
        at_i[edge], at_j[edge] = from_j, from_i
    return [model(i) for i in range(len(y))]


def tuned_python_djam(weights, y, exchanges):
    """The bare C loop in Python: no call, no division, and all edges drawn beforehand."""
    upper = sparse.triu(weights).tocoo()
    edges = [
        [*edge, 0.0, 0.0]
        for edge in zip(*(v.tolist() for v in (upper.row, upper.col, upper.data)), strict=True)
    ]
    a = weights.sum(axis=1) + PRIOR
    offset, gain, inverse = (a * y / (a + 1)).tolist(), (1 / (a + 1)).tolist(), (1 / a).tolist()
    b, low, high = [0.0] * len(y), -DELTA, DELTA
    for edge in random.Random(0).choices(edges, k=exchanges):
        i, j, weight, at_i, at_j = edge
        b_i, b_j = b[i], b[j]
        pull = offset[i] - gain[i] * b_i
        from_i = (b_i + (low if pull < low else high if pull > high else pull)) * inverse[i]
        pull = offset[j] - gain[j] * b_j
        from_j = (b_j + (low if pull < low else high if pull > high else pull)) * inverse[j]
        b[i] = b_i + weight * (from_j - at_i)
        b[j] = b_j + weight * (from_i - at_j)
        edge[3] = from_j
        edge[4] = from_i
    return (b + np.clip(offset - np.multiply(gain, b), low, high)) * inverse


def bare_djam(library, weights, y, exchanges):
    upper = sparse.triu(weights).tocoo()
    edges = np.zeros(upper.nnz, "u4,u4,f8,f8,f8")
    edges["f0"], edges["f1"], edges["f2"] = upper.row, upper.col, upper.data
    a = weights.sum(axis=1) + PRIOR
    nodes, models = np.column_stack([0 * a, a * y / (a + 1), 1 / (a + 1), 1 / a]), np.empty_like(y)
    count = ctypes.c_uint64
    library.bare_djam(
        nodes.ctypes, edges.ctypes, count(len(edges)), ctypes.c_double(DELTA), count(exchanges),
        models.ctypes, count(len(y)),
    )  # fmt: skip
    return models


def our_djam(problem, exchanges, **options):
    return dj.simulate(problem, exchanges=exchanges, **options).models


def seconds(work, clock=time.process_time):
    began = clock()
    work()
    return clock() - began


def rates(exchanges, *loops):
    """Exchanges a second of CPU time, less set-up: the best of a few turns, taken in rotation."""
    turns = [
        [[seconds(partial(loop, count)) for count in (0, exchanges)] for loop in loops]
        for _ in range(REPEATS)
    ]
    set_up, whole = np.min(turns, axis=0).T
    return exchanges / (whole - set_up)


def compare_peers(weights, y, problem, bare, ours):
    best = dj.solve(problem)
    plain, tuned = partial(plain_python_djam, weights, y), partial(tuned_python_djam, weights, y)
    for loop in bare, plain, tuned:
        assert np.allclose(loop(200_000), best, rtol=1e-9), "a loop that is timed is not DJAM"
    plain, tuned = rates(500_000, plain, tuned)
    print(f"  plain Python {plain / 1e6:.2f} M/s: {ours / plain:.0f} times as fast (target 150)")
    print(f"  hand-tuned Python {tuned / 1e6:.2f} M/s: {ours / tuned:.0f} times as fast")


def compare_threads(problem):
    work = [partial(our_djam, problem, 5_000_000, trials=40, threads=n) for n in (1, 2)]
    turns = [[seconds(each, time.perf_counter) for each in work] for _ in range(REPEATS)]
    one, two = np.min(turns, axis=0)
    print(f"40 trials: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f} (target 1.7)")


def main():
    with tempfile.TemporaryDirectory() as folder:
        source, binary = Path(__file__).with_name("simulator_limit.c"), Path(folder, "limit.so")
        compiler = os.environ.get("CC", "cc")
        subprocess.run([compiler, "-O3", "-shared", "-fPIC", source, "-o", binary], check=True)
        library = ctypes.CDLL(str(binary))
    for nodes, exchanges in (30, 100_000_000), (10_000, 50_000_000), (1_000_000, 20_000_000):
        weights, y = field(nodes)
        problem = dj.Problem(weights, dj.Huber(y, DELTA, PRIOR))
        bare = partial(bare_djam, library, weights, y)
        ours, limit = rates(exchanges, partial(our_djam, problem), bare)
        print(
            f"{nodes:,} nodes: dj.simulate {ours / 1e6:.0f} M exchanges/s, bare C "
            f"{limit / 1e6:.0f} M/s: {ours / limit:.2f} of the limit (target 0.5)"
        )
        if nodes == 30:
            compare_peers(weights, y, problem, bare, ours)
            compare_threads(problem)


if __name__ == "__main__":
    main()
