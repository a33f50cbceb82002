"""Time and peak memory up to a million nodes, each size in a process of its own.

python benchmarks/simulator_scale.py
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

from simulator_speed import field

import djam_edge as dj


def peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(nodes):
    dj.simulate(dj.Problem(field(10)[0], dj.Huber([0] * 10)), exchanges=1)  # imports are not timed
    idle_mib = peak_mib()
    weights, y = field(nodes)
    began = time.process_time()
    problem = dj.Problem(weights, dj.Huber(y))
    dj.simulate(problem, exchanges=0)
    set_up_s = time.process_time() - began
    dj.simulate(problem, exchanges=10 * nodes)
    run_mib = peak_mib()
    began = time.process_time()
    dj.solve(problem)
    solve_s = time.process_time() - began
    print(
        f"{nodes:>9,} nodes: set-up {set_up_s:.2f} s ({set_up_s / nodes * 1e6:.2f} µs a node), "
        f"peak {run_mib:.0f} MiB ({(run_mib - idle_mib) * 2**20 / nodes:.0f} bytes a node); "
        f"solve {solve_s:.1f} s, peak {peak_mib():.0f} MiB",
        flush=True,
    )


if __name__ == "__main__":
    print("Mean degree 6. Peaks include the input matrix. Target: under 1024 MiB at a million.")
    for size in 100_000, 300_000, 1_000_000:
        with ProcessPoolExecutor(1) as process:
            process.submit(measure, size).result()
