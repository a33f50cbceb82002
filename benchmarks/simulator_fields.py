"""wave against CL-ADMM at its best rho, on strongly coupled Huber fields of many kinds.

python benchmarks/simulator_fields.py
"""

import networkx as nx
import numpy as np
from simulator_methods import exchanges

import djam_edge as dj

GRAPHS = {
    "geometric": nx.random_geometric_graph(30, 0.35, seed=1),
    "grid": nx.grid_2d_graph(8, 8),
    "ring": nx.cycle_graph(30),
    "complete": nx.complete_graph(15),
    "hubs": nx.barabasi_albert_graph(50, 2, seed=2),
    "tree": nx.balanced_tree(2, 4),
}
FIELDS = {
    "plain": {},
    "delta 0.1": {"delta": 0.1},
    "delta 10": {"delta": 10},
    "prior 1e-4": {"prior_precision": 1e-4},
    "prior 1": {"prior_precision": 1},
    "far prior": {"prior_mean": -200},
    "70% wild": {"wild": 0.7},
    "80% gone": {"missing": 0.8},
    "both 50%": {"wild": 0.5, "missing": 0.5},
}
RHO_STEP = 1.3


def field(graph, coupling, wild=0.0, missing=0.0, **loss_options):
    random = np.random.default_rng(1)
    nodes = len(graph)
    weights = np.triu(
        nx.to_numpy_array(graph) * coupling * random.uniform(0.5, 1.5, (nodes, nodes))
    )
    y = 3 + random.normal(size=nodes) * np.where(random.random(nodes) < wild, 20, 1)
    y[random.permutation(nodes)[: int(missing * nodes)]] = np.nan
    return dj.Problem(weights + weights.T, dj.Huber(y, **loss_options))


def lead(problem, coupling):
    """CL-ADMM's cost has one valley in rho, so walk down it from either side of a first guess."""
    guess = np.sqrt(coupling) / 8
    admm = exchanges(problem, "cl-admm", trials=3, rho=guess)
    for factor in RHO_STEP, 1 / RHO_STEP:
        rho = guess * factor
        while (cost := exchanges(problem, "cl-admm", int(1.2 * admm), trials=3, rho=rho)) < admm:
            admm, rho = cost, rho * factor
    return admm / exchanges(problem, "wave", trials=3)


def main():
    print("CL-ADMM's exchanges to 1e-8 over wave's, mean of 3 trials. Target: above 1.")
    print(f"{'graph, weight':15}", *(f"{name:>10}" for name in FIELDS))
    every = []
    for name, graph in GRAPHS.items():
        for coupling in 20, 300:
            leads = [lead(field(graph, coupling, **kind), coupling) for kind in FIELDS.values()]
            print(f"{name:10}{coupling:5}", *(f"{each:10.2f}" for each in leads), flush=True)
            every += leads
    wins = sum(each > 1 for each in every)
    print(
        f"wave wins {wins} of {len(every)}: median {np.median(every):.2f}, least {min(every):.2f}"
    )


if __name__ == "__main__":
    main()
