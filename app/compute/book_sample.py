"""A small job that takes the kernel of a book's scenarios through its branches."""

from dataclasses import replace

import numpy as np

from gpu_kernels.arrays import Floats
from gpu_kernels.book_job import BOOK_CONTRACT, HOLDING, MARKET_QUOTE, STRETCH, BookValuesJob, CurveBook
from gpu_kernels.contract import Kernels
from gpu_kernels.sources import table


def book_job(curves: int = 4, scenarios: int = 19) -> BookValuesJob:
    """A one-year and a two-year quote in each form, and a forward contract. The first scenarios have no solution."""
    quarter, each = np.r_[0:4, 0:8, 0:6], np.arange(curves)
    running = np.r_[np.ones(12), 0, 0, np.ones(4)]
    stretches = table(
        STRETCH,
        years=0.25,
        protects=running,
        accrued=0.001,
        accrual=0.25,
        premium=0.25 * running,
        start=quarter,
        end=quarter + 1,
        paid=quarter + 1,
        piece=quarter // 4,
    )
    bounds = {"first": [0, 4, 12], "first_own": [3, 10, 12], "first_open": [0, 8, 12], "end": [4, 12, 18]}
    contracts = table(BOOK_CONTRACT, accrued_years=0.001, **bounds)
    spreads, forms = np.tile(np.geomspace(0.02, 0.2, curves), 2), np.r_[each, each + 1] % 3
    quotes = table(
        MARKET_QUOTE, coupon=0.05, upfront=(spreads - 0.05) * (forms == 2), spread=spreads, conversions=forms
    )
    holdings = table(
        HOLDING,
        on_default=np.tile([0.5, 1.0, 0, -2], curves),
        on_recovery=np.tile([-0.5, -1.0, 1, 2], curves),
        premium=np.tile([0.02, -0.01, 0.3, 0.1], curves),
        contract=np.tile([0, 1, 1, 2], curves),
        row=np.ravel([2 * each, 2 * each, 2 * each + 1, 2 * each], "F"),
    )
    firsts = np.arange(0, 4 * curves + 1, 4, dtype=np.int32)
    book = CurveBook(stretches, contracts, quotes.reshape(2, -1), holdings, firsts, 2 * curves, 2, 10, 9)
    factors = np.array([np.full(scenarios, 1.1), np.linspace(0.1, 1.5, scenarios)])
    integrals = np.outer(np.r_[np.arange(9) / 4, 0.01], np.linspace(-0.01, 0.06, scenarios))
    recoveries = np.add.outer(each / (4 * curves), np.linspace(0.1, 0.4, scenarios))
    return BookValuesJob(book, integrals, spreads.reshape(2, -1, 1) * factors[:, None], recoveries, 1e3, 1e-12, True)


def book_results(kernels: Kernels, job: BookValuesJob | None = None) -> Floats:
    """Calibrated with rates by scenario; then on those hazards, given, with one discount curve for all."""
    job = job or book_job()
    values, misses, hazards = kernels.book_values(job)
    assert hazards is not None
    book = replace(job.book, quotes=job.book.quotes[:0])
    given = replace(job, book=book, levels=hazards, discount_integrals=job.discount_integrals[:, :1])
    return np.vstack([values, misses, *hazards, kernels.book_values(given).values])
