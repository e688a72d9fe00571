"""A client with no URL, held against one with a service."""

import inspect
import multiprocessing
import pickle
from typing import get_type_hints

import pytest
import tranchet

from app.services.operations import EVERY_POST, EXAMPLES
from tests.library.support import methods
from tests.service.live import serving
from tests.support import MARKET, simulated, tranche_request

METHODS = methods()
ENDLESS = tranche_request(method=simulated(10**9))


@pytest.fixture(scope="module")
def remote(fast):
    with serving(fast) as server, tranchet.Client(str(server.base_url)) as client:
        yield client


def timeless(answer):
    return answer.model_copy(update={"meta": answer.meta.model_copy(update={"compute_ms": 0})})


def refusal(call, *arguments):
    with pytest.raises(tranchet.ProblemError) as caught:
        call(*arguments)
    return caught.value.problem


@pytest.mark.parametrize("route", EVERY_POST)
def test_each_operation_has_a_typed_method_with_the_services_answer(local, remote, route):
    operation, name = EVERY_POST[route], METHODS[route]
    method = getattr(tranchet.Client, name)
    hints = get_type_hints(method)
    assert inspect.getdoc(method)
    assert hints["return"] is operation.answer is getattr(tranchet, operation.answer.__name__)
    assert operation.reads_file or operation.request in hints["request"].__args__

    given = operation.example["content"].encode() if operation.reads_file else operation.example
    if "scenarios" in operation.example.get("method", {}):
        given = given | {"method": simulated(4096)}
    assert timeless(getattr(local, name)(given)) == timeless(getattr(remote, name)(given))


@pytest.mark.parametrize(
    "arguments",
    [
        ("cds/price", b"{"),
        ("cds/price", b'{"trads": []}'),
        ("cds/price", None),
        ("cds/prize", b"{}"),
        ("ratings/tables", b"{}"),
        ("files/spreads", b"Name,5Y\nA,1"),
        ("files/spreads", b"Name,5Y\nA,1", {"units": "bp"}),
        ("files/spreads", b"Name,5Y\nA,1%", {"format": "pdf"}),
        ("files/spreads", b"Name,5Y\nA,1%", {"format": "csv", "table": "none"}),
    ],
)
def test_a_refusal_is_the_services_own(local, remote, arguments):
    assert refusal(local.send, *arguments) == refusal(remote.send, *arguments)


def test_tables_are_the_services_own(local, remote):
    arguments = "files/spreads", b"Name,5Y\nA,1%", {"format": "csv"}
    assert b'"A",1,0.4,"5Y","",100.0' in local.send(*arguments) == remote.send(*arguments)
    assert local.rating_tables() == remote.rating_tables()


@pytest.mark.parametrize(("setting", "value"), [("MEMORY_MB", "1"), ("MAX_WORK_SECONDS", "0.5")])
def test_the_settings_limit_a_request(local, monkeypatch, setting, value):
    monkeypatch.setenv(f"TRANCHET_{setting}", value)
    problem = refusal(tranchet.Client().price_tranches, ENDLESS)
    assert (problem.status, setting in problem.detail) == (413, True)


def test_a_deadline_stops_the_work(local):
    assert refusal(tranchet.Client(deadline_seconds=0.05).price_tranches, ENDLESS).status == 504


@pytest.mark.parametrize("failure", [KeyError, KeyboardInterrupt])
def test_what_a_listener_raises_stops_the_work_and_reaches_its_caller(local, failure):
    heard = []

    def listen(progress):
        heard.append(progress)
        raise failure

    with pytest.raises(failure):
        local.price_tranches(ENDLESS, listen)
    assert 0 < heard[0].done < heard[0].total
    assert heard[0].estimate["tranches"][0]["standard_error"]["par_spread_bp"] > 0
    assert local.price_cds(EXAMPLES["cds/price"]).trades[0].value


def test_a_key_without_a_url_is_not_quietly_priced_here():
    with pytest.raises(ValueError, match="api_key is for a service"):
        tranchet.Client(api_key="key")


def test_answers_and_refusals_can_be_pickled(local):
    answer = local.price_cds(EXAMPLES["cds/price"])
    assert pickle.loads(pickle.dumps(answer)) == answer
    problem = refusal(local.price_cds, MARKET)
    assert pickle.loads(pickle.dumps(tranchet.ProblemError(problem))).problem == problem


_made_before_the_fork = []


def _value(_):
    return _made_before_the_fork[0].price_tranches(tranche_request(method=simulated(2 * 10**6))).tranches[0].value


@pytest.mark.slow
def test_a_client_still_prices_in_a_forked_child(fast, monkeypatch):
    monkeypatch.setenv("TRANCHET_BACKEND", "native")
    _made_before_the_fork.append(tranchet.Client())
    expected = _value(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(_value, [0]).get(120) == [expected]
