"""Boards in simulated time, and the outages that befall them."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import count

import numpy as np
from numpy.typing import NDArray

from djam_edge._core.config import ESTIMATE_FIELDS, NodeConfig
from djam_edge._core.network import Wiring
from djam_edge._core.node import Node
from djam_edge._estimation.simulation.faults import Faults, frame_faults

_DAY_MS = 86_400_000
End = tuple[int, int]
"""A board and one of its links."""


def far_ends(configs: Mapping[str, NodeConfig]) -> list[list[End]]:
    end_of = {
        (name, link["neighbour"]): (board, index)
        for board, (name, config) in enumerate(configs.items())
        for index, link in enumerate(config["links"])
    }
    return [
        [end_of[link["neighbour"], name] for link in config["links"]]
        for name, config in configs.items()
    ]


class Simulation:
    """Each kind of outage is a generator that acts, and yields the milliseconds to its next act."""

    def __init__(self, configs: Mapping[str, NodeConfig], faults: Faults, seed: int) -> None:
        self._faults = faults
        self._random = np.random.default_rng(seed)
        self._far_ends = far_ends(configs)
        self._cuts: Counter[End] = Counter()
        self._agenda: list[tuple[int, int, Iterator[float]]] = []
        self._order = count()
        self._healed = False
        self.nodes = [Node(config, 0, 0) for config in configs.values()]
        self.wiring = Wiring(self.nodes, self._far_ends, self._bits())
        self.wiring.set_faults(frame_faults(faults))
        dimension = len(next(iter(configs.values()))["tolerance"])
        self._rows = np.empty((len(self.nodes), dimension, ESTIMATE_FIELDS))

        for board, its_ends in enumerate(self._far_ends):
            rate = 1 + faults.clock_drift * self._random.uniform(-1, 1)
            self.wiring.shift_clock(board, self._bits(), rate)
            self.wiring.boot(board, self._bits(), False)
            if faults.reboots_per_day:
                self._schedule(self._reboots(board))
            if faults.clock_jumps_per_day:
                self._schedule(self._clock_jumps(board))
            for link, far_end in enumerate(its_ends):
                if faults.one_way and board < far_end[0]:
                    self._schedule(self._one_way((board, link), far_end))
        if faults.partition:
            self._schedule(self._spells(faults.partition, self._a_partition))

    def run(self, until_ms: int) -> None:
        while self._agenda and self._agenda[0][0] <= until_ms:
            at_ms, _, outages = heapq.heappop(self._agenda)
            self.wiring.run(at_ms)
            self._schedule(outages)
        self.wiring.run(until_ms)

    def heal(self) -> None:
        """End every fault now. Clocks keep their rates, and frames in flight still arrive."""
        self._healed = True
        self.wiring.set_faults(frame_faults(Faults()))
        while self._agenda:
            self._schedule(heapq.heappop(self._agenda)[2])

    def estimates(self) -> NDArray[np.float64]:
        """Node.estimates() for each board, in an array that the next call reuses."""
        self.wiring.estimates(self._rows)
        return self._rows

    def _bits(self) -> int:
        return int(self._random.integers(2**32))

    def _after(self, mean_ms: float) -> float:
        return self._random.exponential(mean_ms)

    def _schedule(self, outages: Iterator[float]) -> None:
        wait_ms = next(outages, None)
        if wait_ms is not None:
            at_ms = self.wiring.now_ms + 1 + int(min(wait_ms, 2**62))
            heapq.heappush(self._agenda, (at_ms, next(self._order), outages))

    def _reboots(self, board: int) -> Iterator[float]:
        while True:
            yield self._after(_DAY_MS / self._faults.reboots_per_day)
            if self._healed:
                return
            self.wiring.switch_off(board)
            yield self._after(1000 * self._faults.outage_s)
            self.wiring.boot(board, self._bits(), self._random.random() >= self._faults.lose_state)

    def _clock_jumps(self, board: int) -> Iterator[float]:
        while True:
            yield self._after(_DAY_MS / self._faults.clock_jumps_per_day)
            if self._healed:
                return
            size_ms = int(2 ** self._random.uniform(7, 31))
            self.wiring.shift_clock(board, size_ms if self._bits() % 2 else -size_ms)

    def _one_way(self, *ends: End) -> Iterator[float]:
        return self._spells(self._faults.one_way, lambda: [ends[self._bits() % 2]])

    def _a_partition(self) -> list[End]:
        """The links across the border of a region grown from a random board."""
        boards = len(self._far_ends)
        size, region = self._random.integers(1, boards // 2 + 2), [self._bits() % boards]
        inside = set(region)
        for board in region:
            for neighbour, _ in self._far_ends[board]:
                if len(region) < size and neighbour not in inside:
                    region.append(neighbour)
                    inside.add(neighbour)
        return [
            end
            for board in region
            for link, far_end in enumerate(self._far_ends[board])
            if far_end[0] not in inside
            for end in ((board, link), far_end)
        ]

    def _spells(self, share: float, choose: Callable[[], list[End]]) -> Iterator[float]:
        outage_ms = 1000 * self._faults.outage_s
        while True:
            yield self._after(outage_ms * (1 - share) / share)
            if self._healed:
                return
            ends = choose()
            self._cut(ends, +1)
            yield self._after(outage_ms)
            self._cut(ends, -1)

    def _cut(self, ends: list[End], change: int) -> None:
        for end in ends:  # counted, because spells overlap
            self._cuts[end] += change
            self.wiring.cut(*end, self._cuts[end] > 0)
