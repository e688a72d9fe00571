"""The warnings that a request gathers for its answer's `meta`, and the checks of units that give them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from .. import __version__
from ..compute.engine import Engine
from ..errors import InputError, Loc, path
from ..schemas.base import Meta

DOUBTFUL_BELOW_BP = 1.0


class Warnings:
    def __init__(self, engine: Engine, relocate: Callable[[Loc], Loc] = lambda loc: loc) -> None:
        """`relocate` is for work on some of a request's rows: it gives a field's place in the whole request."""
        self.engine, self._relocate, self._started = engine, relocate, perf_counter()
        self._warnings: dict[str, tuple[str, int]] = {}

    def add(self, kind: str, loc: Loc, message: str) -> None:
        """The first warning of a kind is spelt out and the rest are counted, so a large batch stays readable."""
        first, count = self._warnings.get(kind) or (f"{path(self._relocate(loc))}: {message}" if loc else message, 0)
        self._warnings[kind] = first, count + 1

    def attempt(self) -> "Warnings":
        """For work that may be thrown away."""
        return Warnings(self.engine, self._relocate)

    @contextmanager
    def relocated(self, relocate: Callable[[Loc], Loc]) -> Iterator["Warnings"]:
        """For work on a part of the request, whose warnings and refusals `relocate` places in the whole."""
        own = Warnings(self.engine, lambda loc: self._relocate(relocate(loc)))
        try:
            yield own
        except InputError as error:
            error.loc = relocate(error.loc)
            raise
        self.adopt(own)

    def adopt(self, other: "Warnings") -> None:
        """Takes over the warnings of an attempt that was kept."""
        for kind, (text, count) in other._warnings.items():
            first, before = self._warnings.get(kind) or (text, 0)
            self._warnings[kind] = first, before + count

    def from_bp(self, value_bp: float, loc: Loc, doubtful_below_bp: float = DOUBTFUL_BELOW_BP) -> float:
        if 0 < value_bp < doubtful_below_bp:
            message = f"{value_bp:g} looks like a decimal, but was read as basis points (1% is 100)"
            self.add(f"decimal {loc[-1]}", loc, message)
        return value_bp / 1e4

    def from_price(self, price: float, loc: Loc) -> float:
        if 0 < price < 2:
            self.add("fraction", loc, f"{price:g} looks like a fraction, but was read as a price per 100")
        return price / 100

    def check_upfront(self, upfront: float, loc: Loc) -> None:
        if abs(upfront) >= 1:
            self.add(
                "points", loc, f"{upfront:g} looks like points, but was read as a fraction: {upfront:.0%} of notional"
            )

    def check_rate(self, rate: float, loc: Loc) -> None:
        if not -0.05 <= rate <= 0.25:
            self.add("percent", loc, f"{rate:g} looks like a percentage, but was read as a decimal: {rate:.0%} a year")

    def meta(self, scenarios: int | None = None, seed: int | None = None) -> Meta:
        return Meta(
            backend=self.engine.name,
            version=__version__,
            compute_ms=round(1e3 * (perf_counter() - self._started), 3),
            warnings=[
                text + (f" (and {n - 1:,} more like it)" if n > 1 else "") for text, n in self._warnings.values()
            ],
            scenarios=scenarios,
            seed=seed,
        )
