"""A network of cheap sensors that corrects itself.

    problem = Problem(graph, Huber(readings))
    best = solve(problem)
    run = simulate(problem, method="djam", exchanges=100_000, seed=0)

Names are exported lazily: boards import this package and cannot afford NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "DjamError",
    "Faults",
    "Huber",
    "Logistic",
    "NodeRun",
    "Problem",
    "Quadratic",
    "Ridge",
    "Run",
    "Smooth",
    "Trace",
    "run_agents",
    "simulate",
    "simulate_nodes",
    "solve",
]

if TYPE_CHECKING:
    from djam_edge._base.errors import DjamError
    from djam_edge._learning.losses import Huber, Logistic, Quadratic, Ridge
    from djam_edge._learning.problem import Problem, solve
    from djam_edge._learning.runs import Run, Trace, simulate
    from djam_edge._learning.smooth import Smooth
    from djam_edge._simulation.faults import Faults
    from djam_edge._simulation.problem import NodeRun, simulate_nodes
    from djam_edge._testbed.problem import run_agents

_HOMES = {
    "DjamError": "_base.errors",
    "Faults": "_simulation.faults",
    "Huber": "_learning.losses",
    "Logistic": "_learning.losses",
    "NodeRun": "_simulation.problem",
    "Problem": "_learning.problem",
    "Quadratic": "_learning.losses",
    "Ridge": "_learning.losses",
    "Run": "_learning.runs",
    "Smooth": "_learning.smooth",
    "Trace": "_learning.runs",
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
