"""The experiment of Almeida and Xavier, on an instance of ours: the paper does not give its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform

from djam_edge._estimation.solvers.checks import Floats
from djam_edge._estimation.solvers.losses import Huber
from djam_edge._estimation.solvers.problem import Problem, solve
from djam_edge._estimation.solvers.runs import simulate

AGENTS = 30
RADIO_RANGE = 0.3
PRIOR_PRECISION = 0.01
OUTLIER_SHARE, OUTLIER_SD = 0.1, 10.0
RHOS = (0.1, 0.316, 1.0, 3.16, 10.0)
CONTESTANTS = [("djam", None), *(("cl-admm", rho) for rho in RHOS), ("wave", None)]
POINTS = 200
MILESTONE = 1e-8


@dataclass(frozen=True)
class Curve:
    method: str
    rho: float | None
    exchanges: NDArray[np.int64]
    bytes: NDArray[np.int64]
    errors: Floats
    """The paper's measure: each agent's relative error, averaged over agents and trials."""

    @property
    def label(self) -> str:
        return {"djam": "DJAM", "wave": "wave"}.get(self.method, f"CL-ADMM, ρ = {self.rho or 0:g}")

    def cost_to(self, error: float) -> tuple[int, int] | None:
        """The exchanges and bytes at the first point with at most that error."""
        reached = np.flatnonzero(self.errors <= error)
        return (self.exchanges[reached[0]], self.bytes[reached[0]]) if len(reached) else None


def field_instance(coupling: float = 1.0, seed: int = 0) -> Problem:
    """Agents in the unit square, a field drawn from their prior, and readings with outliers."""
    random = np.random.default_rng(seed)
    while True:
        linked = pdist(random.random((AGENTS, 2))) < RADIO_RANGE
        weights = squareform(linked * coupling * random.uniform(0.5, 1.5, len(linked)))
        if connected_components(weights)[0] == 1:
            break
    precision = np.diag(weights.sum(axis=1) + PRIOR_PRECISION) - weights
    field = solve_triangular(np.linalg.cholesky(precision).T, random.standard_normal(AGENTS))
    noise_sd = np.where(random.random(AGENTS) < OUTLIER_SHARE, OUTLIER_SD, 1.0)
    readings = field + noise_sd * random.standard_normal(AGENTS)
    return Problem(weights, Huber(readings, delta=1.0, prior_precision=PRIOR_PRECISION))


def experiment(problem: Problem, trials: int, seed: int) -> Iterator[Curve]:
    """Each contestant's curve, all on the same sequences of edges."""
    every = _horizon(problem, seed) // POINTS + 1
    optimum = solve(problem)
    for method, rho in CONTESTANTS:
        trace = simulate(
            problem,
            method,
            every * POINTS,
            seed,
            rho=rho,
            trials=trials,
            trace_every=every,
            trace_models=True,
        ).trace
        assert trace is not None and trace.models is not None
        errors = np.abs((trace.models - optimum) / optimum).mean(axis=(0, 2))
        yield Curve(method, rho, trace.exchanges, trace.bytes, errors)


def _horizon(problem: Problem, seed: int) -> int:
    """Long enough to show DJAM's floor, unless that would squeeze wave against the axis."""
    wave = simulate(problem, "wave", seed=seed, tolerance=MILESTONE).exchanges
    djam = simulate(problem, "djam", 3 * wave, seed, tolerance=MILESTONE).exchanges
    return int(2.3 * max(djam, wave))
