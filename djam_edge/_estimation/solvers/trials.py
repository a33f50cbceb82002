"""Playing many trials on all cores, so that neither threads nor Ctrl-C need the user's care."""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from djam_edge._base.errors import DjamError
from djam_edge._core.methods import Simulator
from djam_edge._estimation.solvers.checks import Floats
from djam_edge._estimation.solvers.problem import Problem
from djam_edge._estimation.solvers.smooth import Smooth

MOST_NUMBERS_KEPT = 2**29


class Outcome(NamedTuple):
    """A row a trial. `errors` and `history` have a column a look, if they are kept."""

    models: Floats
    exchanges: NDArray[np.int64]
    converged: NDArray[np.bool_]
    errors: Floats
    history: Floats


@dataclass(frozen=True)
class TrialRunner:
    problem: Problem
    simulator: Simulator
    seed: int
    trials: int
    threads: int | None
    every: int
    """Exchanges between two looks at the error, or 0 for no looks."""
    tolerance: float | None

    def play(self, budget: int, keep_errors: bool = False, keep_models: bool = False) -> Outcome:
        shape = self.problem._loss.shape
        looks = -(-budget // self.every) + 1 if keep_errors else 0
        if self.trials * (looks + math.prod(shape) * (1 + looks * keep_models)) > MOST_NUMBERS_KEPT:
            raise DjamError(
                "The results would take more than 4 GiB. Give fewer trials or exchanges, or a "
                "larger trace_every."
            )
        outcome = Outcome(
            models=np.empty((self.trials, *shape)),
            exchanges=np.zeros(self.trials, np.int64),
            converged=np.zeros(self.trials, np.bool_),
            errors=np.full((self.trials, looks), np.nan),
            history=np.full((self.trials, looks * keep_models, *shape), np.nan),
        )
        seeds = np.random.SeedSequence(self.seed).generate_state(self.trials, np.uint64)
        optimum = self.problem._optimum.ravel() if self.every else None

        def play_one(trial: int) -> None:
            outcome.exchanges[trial], outcome.converged[trial] = self.simulator.run(
                int(seeds[trial]),
                budget,
                self.every,
                optimum,
                -1.0 if self.tolerance is None else self.tolerance,
                outcome.models[trial].ravel(),
                outcome.errors[trial],
                outcome.history[trial].ravel(),
            )

        self._in_threads(play_one)
        return outcome

    def _in_threads(self, play_one: Callable[[int], None]) -> None:
        """Even one trial gets a thread, which leaves the main one free to notice Ctrl-C."""
        holds_gil = isinstance(self.problem._loss, Smooth)
        threads = min(self.trials, self.threads or (1 if holds_gil else _cores()))
        waiting = iter(range(self.trials))

        def work() -> None:
            for trial in waiting:
                play_one(trial)

        with ThreadPoolExecutor(threads) as pool:
            try:
                for worker in [pool.submit(work) for _ in range(threads)]:
                    worker.result()
            except BaseException:
                deque(waiting, maxlen=0)  # so that no further trial starts
                self.simulator.stop()
                raise


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
