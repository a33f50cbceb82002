from collections.abc import Callable
from typing import Any, TypeAlias

_Buffer: TypeAlias = Any

class Simulator:
    """One method on one problem. Buffers are contiguous, and flat unless they are tables.

    Give it losses with `use_tables` or `use_functions`. Links wake uniformly unless it is given a
    sequence or chances. After that, any number of threads may call `run` at once.
    """

    def __init__(
        self,
        method: str,
        nodes: int,
        owners: _Buffer,
        weights: _Buffer,
        start: _Buffer,
        *,
        reflections: _Buffer | None,
        lipschitz: _Buffer | None,
        rho: float,
    ) -> None: ...
    def use_tables(
        self, kind: str, rows: _Buffer, starts: _Buffer, regularisation: _Buffer
    ) -> None: ...
    def use_functions(
        self,
        resolve: Callable[[int, float, list[float], list[float]], _Buffer],
        gradient: Callable[[int, list[float]], _Buffer],
    ) -> None:
        """resolve(node, a, b, previous model) and gradient(node, model)."""
    def use_sequence(self, links: _Buffer) -> None: ...
    def use_chances(self, chances: _Buffer) -> None:
        """A relative chance for each link. The buffer is overwritten."""
    def run(
        self,
        seed: int,
        exchanges: int,
        every: int,
        optimum: _Buffer | None,
        tolerance: float,
        models: _Buffer,
        errors: _Buffer | None,
        history: _Buffer | None,
    ) -> tuple[int, bool]:
        """Play one trial without the GIL. Return the exchanges made, and whether it converged."""
    def stop(self) -> None:
        """End every trial, running or yet to run, within one batch of rounds."""
