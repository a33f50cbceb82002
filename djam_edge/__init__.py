"""A network of cheap sensors that corrects itself.

    result = clean(readings)    # a DataFrame or a path
    result.estimate, result.sd, result.status, result.alarms

    problem = Problem(graph, Huber(readings))
    best = solve(problem)
    run = simulate(problem, method="djam", exchanges=100_000, seed=0)

Names are exported lazily: boards import this package and cannot afford NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "Cleaned",
    "DjamError",
    "Faults",
    "Huber",
    "Logistic",
    "Network",
    "NodeRun",
    "Problem",
    "Quadratic",
    "Ridge",
    "Run",
    "Smooth",
    "Trace",
    "clean",
    "load_network",
    "plan",
    "read",
    "run_agents",
    "simulate",
    "simulate_nodes",
    "solve",
]

if TYPE_CHECKING:
    from djam_edge._base.errors import DjamError
    from djam_edge._cleaning.functions import clean, plan, read
    from djam_edge._cleaning.networks import Network, load_network
    from djam_edge._cleaning.results import Cleaned
    from djam_edge._learning.losses import Huber, Logistic, Quadratic, Ridge
    from djam_edge._learning.problem import Problem, solve
    from djam_edge._learning.runs import Run, Trace, simulate
    from djam_edge._learning.smooth import Smooth
    from djam_edge._simulation.faults import Faults
    from djam_edge._simulation.problem import NodeRun, simulate_nodes
    from djam_edge._testbed.problem import run_agents

_HOMES = {
    "Cleaned": "_cleaning.results",
    "DjamError": "_base.errors",
    "Faults": "_simulation.faults",
    "Huber": "_learning.losses",
    "Logistic": "_learning.losses",
    "Network": "_cleaning.networks",
    "NodeRun": "_simulation.problem",
    "Problem": "_learning.problem",
    "Quadratic": "_learning.losses",
    "Ridge": "_learning.losses",
    "Run": "_learning.runs",
    "Smooth": "_learning.smooth",
    "Trace": "_learning.runs",
    "clean": "_cleaning.functions",
    "load_network": "_cleaning.networks",
    "plan": "_cleaning.functions",
    "read": "_cleaning.functions",
    "run_agents": "_testbed.problem",
    "simulate": "_learning.runs",
    "simulate_nodes": "_simulation.problem",
    "solve": "_learning.problem",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
