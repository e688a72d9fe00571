"""Which requests run, which wait, and which are turned away. Used from the event loop alone."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from math import inf

from ..services.limits import check_memory
from ..services.problems import refused

# By the longest estimated seconds. Each has its own places and queue, so long runs cannot keep a quote waiting.
LANES = {"quick": 0.1, "medium": 5.0, "long": inf}
OVERRUN_SECONDS, OVERRUN_PLACES = 0.5, 3  # the second is for each ordinary place
_BODY_SHARE = 0.25  # of the memory, for bodies that are being read or are waiting
_LONGEST_RETRY_SECONDS = 60


@dataclass(frozen=True)
class Need:
    seconds: float
    megabytes: float

    @property
    def lane(self) -> str:
        return next(name for name, longest in LANES.items() if self.seconds <= longest)


@dataclass(eq=False)
class Ticket:
    body_bytes: int = 0
    held: Need | None = None
    wanted: Need | None = None
    admitted: asyncio.Event = field(default_factory=asyncio.Event)


class Admission:
    def __init__(self, max_running: int, max_queued: int, memory_mb: float) -> None:
        self._max_running, self._max_queued, self.memory_mb = max_running, max_queued, memory_mb
        self.running: dict[str, dict[Ticket, Need]] = {lane: {} for lane in LANES}
        self.waiting: dict[str, deque[Ticket]] = {lane: deque() for lane in LANES}
        self._body_bytes = 0

    @property
    def reserved_mb(self) -> float:
        return sum(need.megabytes for lane in self.running.values() for need in lane.values())

    def hold_body(self, ticket: Ticket, more_bytes: int) -> None:
        others, ticket.body_bytes = self._body_bytes - ticket.body_bytes, ticket.body_bytes + more_bytes
        self._body_bytes += more_bytes
        is_quick = ticket.body_bytes < 2**16
        if others and not is_quick and self._body_bytes > 1e6 * _BODY_SHARE * self.memory_mb:
            raise refused(503, "too many large requests are waiting; try again shortly", 5)

    def move(self, ticket: Ticket, need: Need) -> bool:
        """Give the ticket this place at once, if one is free. If not, it holds none."""
        check_memory(need.megabytes, self.memory_mb)
        stays = ticket.held is not None and ticket.held.lane == need.lane
        self._vacate(ticket)
        if moved := (stays or not self.waiting[need.lane]) and self._fits(need):
            self._seat(ticket, need)
        self._admit()
        return moved

    async def enter(self, ticket: Ticket, need: Need) -> None:
        """Returns early, with no place, if the ticket is withdrawn."""
        if self.move(ticket, need):
            return
        if len(queue := self.waiting[need.lane]) >= self._max_queued:
            typical = min((each.seconds for each in self.running[need.lane].values()), default=1)
            message = f"the queue for {need.lane} requests is full, at {self._max_queued:,}; try again shortly"
            raise refused(429, message, min(typical, _LONGEST_RETRY_SECONDS))
        ticket.wanted = need
        ticket.admitted.clear()
        queue.append(ticket)
        await ticket.admitted.wait()

    def demote(self, ticket: Ticket) -> None:
        """A quick request that overruns its estimate gives up its place, and counts against the medium lane."""
        need, has_room = ticket.held, len(self.running["medium"]) < (1 + OVERRUN_PLACES) * self._max_running
        if need and need.lane == "quick" and has_room:
            self._vacate(ticket)
            self._seat(ticket, Need(LANES["medium"], need.megabytes))
            self._admit()

    def withdraw(self, ticket: Ticket) -> None:
        if ticket.wanted:
            self.waiting[ticket.wanted.lane].remove(ticket)
            ticket.wanted = None
            ticket.admitted.set()
            self._admit()

    def leave(self, ticket: Ticket) -> None:
        self.withdraw(ticket)
        self._vacate(ticket)
        self._body_bytes, ticket.body_bytes = self._body_bytes - ticket.body_bytes, 0
        self._admit()

    def _fits(self, need: Need) -> bool:
        """A quote is small, so it never waits for memory."""
        has_memory = need.lane == "quick" or self.reserved_mb + need.megabytes <= self.memory_mb
        return has_memory and len(self.running[need.lane]) < self._max_running

    def _seat(self, ticket: Ticket, need: Need) -> None:
        ticket.held = self.running[need.lane][ticket] = need

    def _vacate(self, ticket: Ticket) -> None:
        if ticket.held:
            del self.running[ticket.held.lane][ticket]
            ticket.held = None

    def _admit(self) -> None:
        for queue in reversed(self.waiting.values()):
            while queue and (need := queue[0].wanted) and self._fits(need):
                self._seat(ticket := queue.popleft(), need)
                ticket.wanted = None
                ticket.admitted.set()
