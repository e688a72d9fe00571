"""What desks run a step away from the standard workloads, each as a multiple of the plain request beside it."""

from collections.abc import Iterator
from typing import NamedTuple

from app.cli.workloads import index_tranches
from benchmarks.dear_requests import AFFINE, MARKET, MINIMUM_TRANSFER, Request, named_pool, scattered_swaps
from benchmarks.timing import CVA, TRANCHES, Report, bench_server, in_ms, poster, race

RISK = "/v1/tranches/risk"
SCENARIOS = 2**18


class Cliff(NamedTuple):
    name: str
    plain: tuple[str, Request]
    dear: tuple[str, Request]
    most: float


def _cliffs() -> Iterator[Cliff]:
    def deal(scenarios: int | None, *, uneven: bool = False, **changes: Request) -> Request:
        """Standard contracts on quoted names."""
        given = index_tranches(scenarios)
        tranches = [each | {"coupon_bp": 100} for each in given["tranches"]]
        terms = {"maturity": "5Y", "model": given["model"], "method": given["method"], "tranches": tranches}
        return MARKET | named_pool(125, uneven=uneven) | terms | changes

    def risk_by_name(name: str, request: Request, most: float) -> Cliff:
        return Cliff(f"Risk by name, {name}", (TRANCHES, request), (RISK, request), most)

    marked_down = deal(None)["model"] | {"stochastic_recovery": {}}
    yield risk_by_name("stochastic recovery", deal(None, model=marked_down), 10)
    yield risk_by_name("unequal names", deal(None, uneven=True), 8)
    yield risk_by_name("simulated", deal(SCENARIOS), 10)
    for name, model, most in (("stochastic recovery", marked_down, 3), ("affine intensities", AFFINE, 5)):
        yield Cliff(f"Simulation, {name}", (TRANCHES, deal(SCENARIOS)), (TRANCHES, deal(SCENARIOS, model=model)), most)
    swaps = ((CVA, scattered_swaps(20, 10**5, "1M", **terms)) for terms in ({}, MINIMUM_TRANSFER))
    yield Cliff("CVA of 20 swaps, a minimum transfer", next(swaps), next(swaps), 5)


def against_plain_requests(report: Report) -> None:
    with bench_server() as server:
        for cliff in _cliffs():
            (plain_s, _), (dear_s, _) = race(poster(server, *cliff.plain), poster(server, *cliff.dear), rounds=3)
            result = f"{in_ms(dear_s)}, {dear_s / plain_s:.1f}x {in_ms(plain_s)}"
            report.add(cliff.name, result, f"{cliff.most:g}x", dear_s <= cliff.most * plain_s)
