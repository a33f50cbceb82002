"""Work on many machines at once, where one's failure is only its own."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from djam_edge._base.errors import DjamError
from djam_edge._site.deployment.ssh import Ssh

_T = TypeVar("_T")
AT_ONCE = 32


class Observer(Protocol):
    """Told from any thread. Each machine ends with exactly one `succeeded` or `failed`."""

    def working(self, machine: str, activity: str) -> None: ...
    def succeeded(self, machine: str, outcome: str) -> None: ...
    def failed(self, machine: str, reason: str) -> None: ...


@dataclass
class ParallelSsh:
    ssh: Ssh
    observer: Observer

    def ask(self, machine: str, action: str, limit_s: float, **arguments: object) -> Any:
        progress = partial(self.observer.working, machine)
        return self.ssh.ask(machine, action, limit_s=limit_s, on_progress=progress, **arguments)

    def gather(
        self, machines: Iterable[str], work: Callable[[str], _T], at_once: int
    ) -> dict[str, _T]:
        """The results of the machines that did not fail."""
        results = {}

        def attempt(machine: str) -> None:
            try:
                results[machine] = work(machine)
            except DjamError as error:
                if not self.ssh.closed:
                    self.observer.failed(machine, str(error))

        machines = list(machines)
        with ThreadPoolExecutor(at_once) as pool:
            try:
                list(pool.map(attempt, machines))
            except BaseException:
                self.ssh.close()
                raise
        return {machine: results[machine] for machine in machines if machine in results}

    def finish(
        self, machines: Iterable[str], work: Callable[[str], str], at_once: int = AT_ONCE
    ) -> None:
        """Do each machine's last piece of work, which returns its outcome."""
        self.gather(machines, lambda name: self.observer.succeeded(name, work(name)), at_once)
