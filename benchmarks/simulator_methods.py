"""Exchanges to a relative error of 1e-8 on the instance of `djam paper`, as the coupling grows.

python benchmarks/simulator_methods.py
"""

import numpy as np

import djam_edge as dj
from djam_edge._estimation.solvers.paper import field_instance

OTHERS = ["djam", "jacobi", "coordinate-descent", "wave"]
RHOS = np.geomspace(0.02, 20, 31)


def exchanges(problem, method, most=None, trials=10, **options):
    run = dj.simulate(problem, method, most, tolerance=1e-8, trials=trials, **options)
    return run.exchanges.mean() if run.converged.all() else np.inf


def main():
    print("Mean of 10 trials. Targets from weight 20: DJAM/wave at least 5, CL-ADMM/wave above 1.")
    headings = ["mean weight", *OTHERS, "cl-admm", "at rho", "DJAM/wave", "ADMM/wave"]
    print(*(f"{heading[:11]:>11}" for heading in headings))
    for coupling in 0.03, 0.1, 0.3, 1, 3, 20, 30, 300:
        problem = field_instance(coupling)
        needed = {method: exchanges(problem, method) for method in OTHERS}
        most = int(4 * needed["wave"])
        admm, rho = min((exchanges(problem, "cl-admm", most, rho=rho), rho) for rho in RHOS)
        ratios = rho, needed["djam"] / needed["wave"], admm / needed["wave"]
        counts = (f"{count:11,.0f}" for count in (*needed.values(), admm))
        print(f"{coupling:11g}", *counts, *(f"{ratio:11.2f}" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main()
