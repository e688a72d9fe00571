"""What a request will take, judged from its sizes before any of it is run.

The rates were fitted to one `native` thread, and `make bench PARTS=costs` checks them. They order the queue and guard
memory; no price depends on them.
"""

from dataclasses import dataclass
from datetime import date
from operator import add

from ..schemas.fields import Period

NUMPY_SLOWER = 12  # at simulating
_FIGURE_RATES = {"json": (1.5e-6, 7e-5), "csv": (5e-6, 1.3e-4), "xlsx": (1.7e-5, 1.3e-4)}  # seconds, and megabytes
_PARENT_FIGURES = 7


@dataclass(frozen=True)
class Cost:
    seconds: float  # on this machine, whatever runs the scenarios
    megabytes: float = 0.0
    simulation_seconds: float = 0.0  # what a cluster could take
    figures: float = 0.0  # in the answer
    inner_rows: float = 0.0  # of lists within its rows; in a table, each repeats what names its parent

    def total_seconds(self, *, on_numpy: bool) -> float:
        return self.seconds + (NUMPY_SLOWER if on_numpy else 1) * self.simulation_seconds

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(*map(add, vars(self).values(), vars(other).values()))


def reading_cost(body: bytes) -> Cost:
    """Of a body's objects. A large one is judged by a sample."""
    stride = 101 if len(body) > 2**16 else 1
    objects, fields, values = (stride * body[::stride].count(each) for each in b"{:,")
    seconds = 1e-8 * len(body) + 3e-6 * fields + 3e-7 * values
    return Cost(seconds, 1e-6 * (2 * len(body) + 600 * objects + 150 * fields + 60 * values))


def writing_cost(answer: Cost, form: str) -> Cost:
    """Of an answer's rows and their bytes. A stream is JSON."""
    seconds, megabytes = _FIGURE_RATES.get(form, _FIGURE_RATES["json"])
    figures = answer.figures + _PARENT_FIGURES * answer.inner_rows * (form in ("csv", "xlsx"))
    return Cost(seconds * figures, megabytes * figures)


def years_to(maturity: Period | date | float | None, today: date | None) -> float:
    if isinstance(maturity, Period):
        return maturity.months / 12
    if isinstance(maturity, date):
        return min(max((maturity - today).days / 365.25, 0), 60) if today else 0
    return maturity or 0
