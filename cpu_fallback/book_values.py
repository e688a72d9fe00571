"""The twin of book_values.cu: each curve calibrated under each scenario, and what is held on it valued."""

from dataclasses import replace

import numpy as np

from cpu_fallback.curve_bootstrap import OpenQuote, contract_legs, solve_hazard
from gpu_kernels.arrays import Floats, Ints, Rows
from gpu_kernels.book_job import PAR_SPREAD, QUOTED_SPREAD, UPFRONT, BookValues, BookValuesJob


def book_values(job: BookValuesJob) -> BookValues:
    """A lane is a curve and a scenario. Each holding adds to its row

        (on_default + on_recovery * recovery) * protection + premium * dirty annuity,

    with the legs of `segment_legs` on that lane's hazards and discount factors. Here each contract is summed whole,
    where the kernel sums the stretches that contracts share just once.
    """
    book, scenarios = job.book, job.scenarios
    hazards, misses = job.levels, np.zeros(job.recoveries.shape, np.int64)
    if len(book.quotes):
        hazards, misses = _calibrated(job)
    values, owners = np.zeros((book.rows, scenarios)), book.holding_curves
    order = np.argsort(book.holdings["contract"], kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(book.holdings["contract"][order])) + 1) if len(order) else ():
        holdings = book.holdings[alike]
        contract, (curves, curve_of) = book.contracts[holdings["contract"][0]], np.unique(owners[alike], False, True)
        stretches = book.stretches[contract["first"] : contract["end"]]
        its_hazards = hazards[:, curves].reshape(book.pillars, -1)[stretches["piece"]].T
        legs = contract_legs(_discounted(job, stretches, np.arange(len(its_hazards))), its_hazards)
        protection, annuity = np.reshape(legs, (2, len(curves), scenarios))[:, curve_of]
        paid = holdings["on_default"][:, None] + holdings["on_recovery"][:, None] * job.recoveries[owners[alike]]
        np.add.at(values, holdings["row"], paid * protection + holdings["premium"][:, None] * annuity)
    return BookValues(values, misses, hazards[: len(book.quotes)] if job.returns_hazards else None)


def _discounted(job: BookValuesJob, stretches: Rows, lanes: Ints) -> dict[str, Floats]:
    """As segments, with a row for each lane if scenarios move rates."""
    columns = job.discount_integrals.shape[1]
    start, end, paid = (
        job.discount_integrals[stretches[each]].T[lanes % columns if columns > 1 else 0]
        for each in ("start", "end", "paid")
    )
    rated = {"discount": np.exp(-start), "forward_growth": end - start, "coupon": stretches["premium"] * np.exp(-paid)}
    return {name: stretches[name] for name in ("years", "protects", "accrued", "accrual")} | rated


def _calibrated(job: BookValuesJob) -> tuple[Floats, Ints]:
    """As `curve_bootstrap`, but a quote that is no par spread is first converted to an upfront.

    With U(s) the upfront on the one flat hazard whose par spread is s, a quoted spread s has the upfront U(s). An
    upfront whose quoted spread goes from s to s' gains U(s') - U(s), so it stays exactly if its spread does.
    """
    book, losses = job.book, 1 - job.recoveries.ravel()
    lanes, hazards = np.arange(len(losses)), np.zeros((book.pillars, len(losses)))
    misses = np.zeros(len(losses), np.int64)
    settlement = np.exp(-job.discount_integrals[book.settlement])[lanes % job.discount_integrals.shape[1]]

    def solved(quote: OpenQuote, guess: Floats, number: int, at: Ints) -> Floats:
        hazard, residual = solve_hazard(quote, job.max_hazard, job.tolerance, np.clip(guess, 1e-4, job.max_hazard / 2))
        causes = np.select([hazard <= 0, hazard >= job.max_hazard], [1, 2], 3)
        misses[at] = np.where((np.abs(residual) <= job.tolerance) | (misses[at] > 0), misses[at], 3 * number + causes)
        return hazard

    for i, contract in enumerate(book.contracts[: book.pillars]):
        quotes, moved = book.quotes[i].repeat(job.scenarios), job.levels[i].ravel()
        whole, rebate = book.stretches[contract["first"] : contract["end"]], contract["accrued_years"] * settlement
        upfronts = np.zeros_like(losses)
        for form, spreads in ((UPFRONT, quotes["spread"]), (QUOTED_SPREAD, moved)):
            if len(at := np.flatnonzero(quotes["conversions"] >= form)):
                nil = np.zeros(len(at))
                flat = OpenQuote(_discounted(job, whole, at), nil, -rebate[at], nil + 1, losses[at], spreads[at], nil)
                hazard = solved(flat, spreads[at] / losses[at], i, at)
                upfronts[at] = replace(flat, coupon=quotes["coupon"][at]).try_hazard(hazard)[0] - upfronts[at]

        closed, opened = np.split(whole, [contract["first_open"] - contract["first"]])
        known = hazards[closed["piece"]].T
        protection, annuity = contract_legs(_discounted(job, closed, lanes), known)
        quote = OpenQuote(
            segments=_discounted(job, opened, lanes),
            protection=protection,
            annuity=annuity - rebate,
            survival=np.exp(-(known * closed["years"]).sum(axis=1)),
            loss_given_default=losses,
            coupon=np.where(quotes["conversions"] == PAR_SPREAD, moved, quotes["coupon"]),
            upfront=upfronts + settlement * quotes["upfront"],
        )
        hazards[i] = solved(quote, hazards[i - 1] if i else moved / losses, i, lanes)
    return hazards.reshape(job.levels.shape), misses.reshape(job.recoveries.shape)
