"""Running a method: what the user asks for, and what comes back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from djam_edge._base.errors import DjamError
from djam_edge._core.methods import Simulator
from djam_edge._estimation.solvers.checks import Floats, scalar, whole
from djam_edge._estimation.solvers.graph import Graph
from djam_edge._estimation.solvers.methods import METHODS, Traffic, simulator_for
from djam_edge._estimation.solvers.problem import Problem, check_problem
from djam_edge._estimation.solvers.schedule import Schedule, read_schedule
from djam_edge._estimation.solvers.trials import TrialRunner

DEFAULT_EXCHANGES = 100_000
SWEEPS_TO_GIVE_UP = 1_000_000
BYTES_A_NUMBER = 8


@dataclass(frozen=True, eq=False)
class Trace:
    """A run's course. With `trials`, `errors` and `models` have a first axis for the trial.

    They are NaN from where a trial stopped at its tolerance.
    """

    exchanges: NDArray[np.int64]
    messages: NDArray[np.int64]
    bytes: NDArray[np.int64]
    errors: Floats
    """‖models - optimum‖ / ‖optimum‖."""
    models: Floats | None
    """Only with `trace_models`."""


@dataclass(frozen=True, eq=False)
class Run:
    """How a run ended. With `trials`, each field but `trace` has a first axis for the trial."""

    models: Floats = field(repr=False)
    exchanges: Any
    messages: Any
    bytes: Any
    """Of payload alone, at 8 for each number."""
    converged: Any
    """Whether the error came within `tolerance`; None if there was none."""
    trace: Trace | None = field(repr=False)


def simulate(
    problem: Problem,
    method: str = "djam",
    exchanges: int | None = None,
    seed: int = 0,
    *,
    rho: float | None = None,
    schedule: Schedule = "edges",
    start: ArrayLike = 0.0,
    tolerance: float | None = None,
    trace_every: int | None = None,
    trace_models: bool = False,
    trials: int | None = None,
    threads: int | None = None,
) -> Run:
    """Run a decentralised method. One seed gives every method the same sequence of edges.

    Args:
        method: "djam", "djam-exchange", "wave", "mpa", "cl-admm", "jacobi", "coordinate-descent"
            or "heuristic".
        exchanges: The most single-neighbour interactions to make. The default is the whole of a
            given sequence; or with a tolerance, a million for each edge; or else 100,000.
        rho: The penalty of "cl-admm" (default 1).
        schedule: "edges" wakes each edge equally often, and "nodes" each node, which then picks
            a neighbour. Or give a dict from edges to probabilities, or a sequence of edges.
        start: The first value of every model and of every copy of it.
        tolerance: Stop once the error relative to `solve(problem)` is at most this. It is checked
            at each point of the trace, or else once in as many exchanges as there are edges.
        trace_every: Record the error in `run.trace` each time after this many exchanges.
        trace_models: Record the models there too.
        trials: Repeat with this many independent sequences of edges.
        threads: How many trials run at once (default: one a core). It never changes the result.
    """
    check_problem(problem)
    graph = problem._graph
    simulator = simulator_for(problem, method, rho, start)
    traffic = METHODS[method]
    available = _set_schedule(simulator, graph, traffic, schedule)
    budget = _budget(graph, exchanges, available, tolerance)
    if trace_every is not None:
        every = whole("trace_every", trace_every, 1)
    elif trace_models:
        raise DjamError("trace_models needs trace_every, the exchanges between two records.")
    else:
        every = 0 if tolerance is None else max(len(graph.weights), 1)
    runner = TrialRunner(
        problem,
        simulator,
        seed=whole("seed", seed, 0),
        trials=1 if trials is None else whole("trials", trials, 1),
        threads=None if threads is None else whole("threads", threads, 1),
        every=every,
        tolerance=None if tolerance is None else scalar("tolerance", tolerance, "positive"),
    )
    if trace_every and tolerance and exchanges is None:
        # The trace needs its length beforehand, and a run repeats exactly.
        longest = int(runner.play(budget).exchanges.max())
        budget = min(budget, -(-longest // every) * every)
    outcome = runner.play(budget, keep_errors=bool(trace_every), keep_models=bool(trace_models))

    def by_trial(values: NDArray[Any]) -> Any:
        return values if trials is not None else values[0].item() if values.ndim == 1 else values[0]

    def counts(exchanges: Any) -> tuple[Any, Any, Any]:
        messages = exchanges * traffic.messages_an_exchange
        numbers = traffic.vectors_a_message * problem._loss._dimension
        return exchanges, messages, messages * numbers * BYTES_A_NUMBER

    trace = None
    if trace_every:
        points = np.count_nonzero(~np.isnan(outcome.errors), axis=1).max()
        trace = Trace(
            *counts(np.minimum(np.arange(points, dtype=np.int64) * every, budget)),
            by_trial(outcome.errors[:, :points]),
            by_trial(outcome.history[:, :points]) if trace_models else None,
        )
    converged = None if tolerance is None else by_trial(outcome.converged)
    return Run(by_trial(outcome.models), *counts(by_trial(outcome.exchanges)), converged, trace)


def _set_schedule(
    simulator: Simulator, graph: Graph, traffic: Traffic, schedule: Schedule
) -> int | None:
    """Return the exchanges that the schedule holds, or None if it never ends."""
    chances, sequence = read_schedule(graph, schedule)
    if chances is not None:
        simulator.use_chances(chances)
    if sequence is None:
        return None
    simulator.use_sequence(sequence)
    if traffic.reaches_all:
        return int(graph.degrees[graph.ends.ravel()[sequence]].sum())
    return len(sequence)


def _budget(
    graph: Graph, exchanges: int | None, available: int | None, tolerance: float | None
) -> int:
    if exchanges is not None:
        budget = whole("exchanges", exchanges, 0)
    elif available is not None:
        budget = available
    else:
        budget = DEFAULT_EXCHANGES if tolerance is None else SWEEPS_TO_GIVE_UP * len(graph.weights)
    if available is not None and budget > available:
        raise DjamError(f"exchanges is {budget:,}, but the schedule holds only {available:,}.")
    return budget if len(graph.weights) else 0
