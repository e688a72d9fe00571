"""The Python client."""

import json
from datetime import date
from email.utils import formatdate
from types import SimpleNamespace

import httpx2 as httpx
import numpy as np
import pytest

from app.client import Client, ProblemError, UnreachableError
from app.schemas.correlation.tranches import TrancheRequest
from app.schemas.files import FileOptions
from app.services.json_body import encode
from app.services.operations import EXAMPLES, OPERATIONS, READERS
from app.services.problems import problem_of
from app.transport import remote as module
from tests.files.support import SAMPLES
from tests.library.support import methods
from tests.service.live import serving, timeless
from tests.support import MARKET, post, simulated, tranche_request

METHODS = methods()


@pytest.fixture(scope="module")
def client(fast):
    with serving(fast, api_keys="key") as server, Client(str(server.base_url), "key") as opened:
        yield opened


@pytest.mark.parametrize("route", OPERATIONS)
@pytest.mark.slow
def test_a_typed_request_gets_its_typed_answer(client, fast, route):
    operation = OPERATIONS[route]
    answer = getattr(client, METHODS[route])(operation.request.model_validate(operation.example))
    assert type(answer) is operation.answer
    assert timeless(json.loads(encode(answer))) == timeless(post(fast, route, operation.example))


def test_answers_can_be_parts_of_requests(client):
    assert all(type(getattr(client, METHODS[r])(o.example["content"].encode())) is o.answer for r, o in READERS.items())
    file = client.read_spreads(SAMPLES / "spreads.csv", FileOptions(recovery=0.3))
    assert client.read_spreads(b"Name,5Y\nA,1", {"unit": "percent"}).curves[0].quotes[0].spread_bp == 100
    curves = client.calibrate_curves(MARKET | {"curves": file.curves}).curves
    first, second = (
        client.price_tranches(tranche_request(each, strikes=np.array([0, 0.03]))) for each in (file.curves, curves)
    )
    assert first.tranches[0].value == pytest.approx(second.tranches[0].value, rel=1e-9)
    assert client.rating_tables().source


def test_a_default_that_was_changed_in_place_is_sent(client):
    request = TrancheRequest.model_validate(EXAMPLES["tranches/risk"])
    before = client.price_tranches(request).tranches[0].value
    request.holidays.append(date(2026, 6, 22))
    assert client.price_tranches(request).tranches[0].value != before


def test_progress_and_problems(client):
    heard = []
    answer = client.price_tranches(tranche_request(method=simulated(4 * 10**6)), heard.append)
    assert 0 < heard[0].done < answer.meta.scenarios == heard[0].total
    with pytest.raises(ProblemError, match="maturity: a maturity in years") as caught:
        client.price_tranches(tranche_request(maturity=-1))
    assert (caught.value.problem.status, caught.value.problem.errors[0].loc) == (422, ["maturity"])
    name = "a\u2028b\x85c"
    assert client.calibrate_curves(MARKET | {"curves": [{"name": name, "spread_bp": 50}]}).curves[0].name == name


def refusing(status, retry_after=None):
    headers = {"content-type": "application/problem+json"} | ({"retry-after": retry_after} if retry_after else {})
    return httpx.Response(status, headers=headers, content=problem_of(status, "not now").model_dump_json())


def streaming(text):
    return httpx.Response(200, headers={"content-type": "application/x-ndjson"}, content=text)


@pytest.mark.parametrize(
    ("replies", "pauses", "outcome"),
    [
        ([refusing(429, "7"), refusing(503, formatdate(1030, usegmt=True))], [7, 30], None),
        ([httpx.ConnectError("refused"), streaming('{"half an ans')], [0.25, 0.5], None),
        ([streaming(f'{{"error":{problem_of(503, "stopping").model_dump_json()}}}\n')], [0.25], None),
        ([refusing(503)] * 4, [0.25, 0.5, 1], ProblemError),
        ([refusing(429, "3600")], [], ProblemError),
        ([refusing(500)], [], ProblemError),
        ([httpx.Response(502, text="<html>")], [], ProblemError),
        ([httpx.ReadError("reset")] * 4, [0.25, 0.5, 1], UnreachableError),
    ],
)
def test_retries_wait_as_they_are_asked_to(monkeypatch, replies, pauses, outcome):
    slept, queue = [], iter([*replies, streaming("{}\n")])
    monkeypatch.setattr(module, "time", SimpleNamespace(sleep=slept.append, time=lambda: 1000))

    def reply(_):
        if isinstance(each := next(queue), Exception):
            raise each
        return each

    client = Client(transport=httpx.MockTransport(reply))
    if outcome:
        with pytest.raises(outcome):
            client.send("cds/price", b"{}")
    else:
        assert client.send("cds/price", b"{}") == b"{}"
    assert slept == pauses
