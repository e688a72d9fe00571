"""Every operation has a cost, and the dear ones can be stopped part of the way through."""

import json
import tracemalloc
from dataclasses import replace

import pytest

from app.compute.progress import ProgressMonitor
from app.errors import StoppedError
from app.files.writers import WRITERS
from app.services.costs import reading_cost
from app.services.json_body import encode
from app.services.operations import EVERY_POST
from app.tables.flat import tables_of
from benchmarks import dear_requests
from tests.support import post, trade


def example_body(operation):
    return (operation.example["content"] if operation.reads_file else json.dumps(operation.example)).encode()


def cost(route, body, form="json"):
    found = reading_cost(body) + EVERY_POST[route].cost_of(EVERY_POST[route].parse(body, {}), form)
    return replace(found, seconds=found.seconds + found.simulation_seconds)


def dear(route, words, *groups):
    return next(each for group in groups for each in group() if each.route == route and words in each.name)


@pytest.mark.parametrize("route", EVERY_POST)
def test_every_operation_has_a_cost_of_its_own_and_a_table_costs_more(route):
    operation = EVERY_POST[route]
    own = operation.cost(operation.parse(body := example_body(operation), {}))
    assert min(own.seconds, own.megabytes, own.figures) > 0
    assert cost(route, body).seconds < cost(route, body, "csv").seconds < cost(route, body, "xlsx").seconds


def test_a_workbook_of_a_book_is_estimated_by_its_cells(fast):
    request = EVERY_POST["cds/price"].example | {"trades": [trade({"spread_bp": 80})] * 50, "cash_flows": True}
    found, tables = cost("cds/price", json.dumps(request).encode()), tables_of(post(fast, "cds/price", request))
    cells = sum(len(row) for rows in tables.values() for row in rows)
    assert 0.5 < (found.figures + 7 * found.inner_rows) / cells < 2


def test_a_long_strip_is_no_quick_request_and_its_memory_is_as_estimated(fast):
    strip = dear("cva/quote", "30 years", dear_requests.counterparties)
    tracemalloc.start()
    post(fast, "cva/quote", json.loads(strip.body))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    found = cost("cva/quote", strip.body)
    assert (found.seconds > 0.1, 0.5 < 1e6 * found.megabytes / peak < 2) == (True, True)


class Impatient(ProgressMonitor):
    """Stops at the third check."""

    checks = 0

    def check(self):
        self.checks += 1
        self.cancelled = self.checks >= 3
        super().check()


@pytest.mark.parametrize(
    ("route", "words", "group"),
    [
        ("ratings/binomial", "limits", dear_requests.ratings_and_capital),
        ("rates/options", "caps", dear_requests.counterparties),
        ("rates/paths", "times", dear_requests.counterparties),
    ],
)
def test_a_dear_request_hears_a_stop(fast, route, words, group):
    request = EVERY_POST[route].parse(dear(route, words, group).body, {})
    with pytest.raises(StoppedError):
        EVERY_POST[route].run(request, replace(fast, monitor=Impatient()))


def test_a_strip_is_checked_between_its_options(fast):
    monitor, strip = ProgressMonitor(), dear("cva/quote", "30 years", dear_requests.counterparties)
    checks = []
    monitor.check = lambda: checks.append(1)
    post(replace(fast, monitor=monitor), "cva/quote", json.loads(strip.body))
    assert len(checks) > 30


def test_a_workbook_is_stopped_while_its_archive_is_read(fast):
    rows = [["Ticker", "5Y"], *([f"N{row}", "55bp"] for row in range(500))]
    operation = EVERY_POST["files/spreads"]
    with pytest.raises(StoppedError) as stop:
        operation.run(operation.parse(dear_requests.workbook(rows), {}), replace(fast, monitor=Impatient()))
    assert any(each.path.name == "workbook_archive.py" for each in stop.traceback)


def test_a_workbook_is_stopped_at_any_point_of_its_writing(fast):
    operation = EVERY_POST["cds/price"]
    answer, checks = json.loads(encode(operation.run(operation.parse(example_body(operation), {}), fast))), []
    WRITERS["xlsx"](answer, None, lambda: checks.append(1))
    for last in (1, len(checks) // 2, len(checks) - 1):
        monitor = Impatient()
        monitor.checks = 3 - last
        with pytest.raises(StoppedError):
            WRITERS["xlsx"](answer, None, monitor.check)
