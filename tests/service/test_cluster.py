"""Scale-out, on real Dask processes on loopback."""

import gc
import json
import signal
import socket
import sys

import pytest

from app.compute.cluster import Cluster, _WorkerGroup
from app.compute.cluster_probe import Member
from app.services.operations import EXAMPLES
from benchmarks.three_currencies import three_currency_book
from examples.local_cluster import local_cluster
from tests.book.books import book
from tests.book.test_scenarios import HISTORY
from tests.correlation.models import AFFINE
from tests.service.live import ENDLESS, STREAM, TRANCHES, Tap, metric, serving, timeless, wait_until
from tests.support import needs_compiler, post, simulated, tranche_request

SPREAD = {
    "tranches/price": EXAMPLES["tranches/price"] | {"method": simulated(3 * 10**6)},
    "cva/price": EXAMPLES["cva/price"] | {"method": simulated(70_000), "grid": {"step": "3M"}},
    "baskets/price": EXAMPLES["baskets/price"] | {"method": simulated(200_000, target_error_bp=1)},
    "tranches/risk": EXAMPLES["tranches/price"] | {"method": simulated(300_000, seed=3)},
    "cdo-squared/price": EXAMPLES["cdo-squared/price"] | {"method": simulated(200_000)},
    "book/scenarios": book(history=HISTORY, by_trade=True),
    "pools/loss": tranche_request(model=AFFINE, method=simulated(50_000)),
}
del SPREAD["pools/loss"]["tranches"]
IN_CURRENCIES = "cva/price", three_currency_book(70_000) | {"sensitivities": "bucketed"}


@pytest.fixture(autouse=True)
def _collected():
    """Dask's finalisers format tracebacks, and Python 3.11 fails if that happens while it parses a later import."""
    yield
    gc.collect()


def detail(reply):
    assert (reply.status_code, "retry-after" in reply.headers) == (503, True), reply.text
    return reply.json()["detail"]


@pytest.mark.slow
def test_a_cluster_through_its_life(engines, fast):
    """One test, because each process takes seconds to start."""
    needs_compiler()
    tap = Tap(engines("numpy"))
    settings = {"dask_min_seconds": 0.005, "dask_timeout_seconds": 3}
    with local_cluster() as cluster, serving(tap.engine, dask_scheduler=cluster.address, **settings) as client:
        assert "has no workers" in detail(client.post(TRANCHES, json=ENDLESS))
        first, second = cluster.add_workers(2, "native")

        for route, request in (*SPREAD.items(), IN_CURRENCIES):
            reply = client.post(f"/v1/{route}", json=request)
            assert timeless(reply.json()) == timeless(post(fast, route, request)), route
        assert tap.launches == 0, "every kernel of those requests ran on the workers' backend"
        assert client.post(TRANCHES, json=tranche_request()).json()["meta"]["backend"] == "numpy"

        assert client.post(TRANCHES, json=ENDLESS, headers={"X-Deadline-Seconds": "0.5"}).status_code == 504
        wait_until(lambda: metric(client, "running_requests") == 0)
        wait_until(lambda: not any(client.service.cluster.client().processing().values()))

        request = EXAMPLES["tranches/price"] | {"method": simulated(10**7)}
        expected = timeless(post(fast, "tranches/price", request))
        first.send_signal(signal.SIGSTOP)  # as a machine that is cut off, which the scheduler takes minutes to notice
        assert timeless(client.post(TRANCHES, json=request).json()) == expected
        first.send_signal(signal.SIGCONT)
        wait_until(lambda: len(client.service.cluster.survey(client.service.cluster.client())) == 2)
        with client.stream("POST", TRANCHES, json=request, headers=STREAM) as reply:
            stream = map(json.loads, reply.iter_lines())
            progress = next(each["progress"] for each in stream if each["progress"]["done"])
            first.kill()
            *_, answer = stream
        assert progress["done"] < progress["total"] / 2
        assert timeless(answer) == expected

        (other,) = cluster.add_workers(1, "native", "--preload", "import tranchet; tranchet.__version__ = '0.0.1'")
        assert "is of another version: it has Tranchet 0.0.1" in detail(client.post(TRANCHES, json=ENDLESS))
        other.kill()
        wait_until(lambda: len(client.service.cluster.client().nthreads()) == 1)

        with client.stream("POST", TRANCHES, json=ENDLESS, headers=STREAM) as reply:
            second.kill()
            assert "no native worker left" in json.loads(reply.read().splitlines()[-1])["error"]["detail"]
        cluster.processes[0].kill()
        assert "is unreachable" in detail(client.post(TRANCHES, json=ENDLESS))


HANGS = """
import threading
from gpu_kernels.compiled import CompiledKernels
def hang(self, job, blocks, run=CompiledKernels.portfolio_loss):  # but not on the small blocks of start-up
    return run(self, job, blocks) if blocks.size <= 256 else threading.Event().wait()
CompiledKernels.portfolio_loss = hang
"""


@pytest.mark.slow
def test_workers_whose_gpu_does_not_start_or_whose_kernel_hangs_are_passed_over(fast, monkeypatch, caplog):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    request = EXAMPLES["tranches/price"] | {"method": simulated(3 * 10**6)}
    expected, settings = timeless(post(fast, "tranches/price", request)), {"dask_timeout_seconds": 2}
    with local_cluster() as cluster, serving(fast, dask_scheduler=cluster.address, **settings) as client:
        cluster.add_workers(1, "cuda")
        assert "cannot run Tranchet: the cuda backend is unavailable" in detail(client.post(TRANCHES, json=ENDLESS))

        cluster.add_workers(1, "native")
        cluster.add_workers(1, "native", "--preload", HANGS)
        remote = client.service.cluster
        wait_until(lambda: len(remote.survey(remote.client())) == 2)
        client.service.settings.dask_min_seconds = 0
        for _ in range(2):  # the run in which it hangs, and the next
            assert timeless(client.post(TRANCHES, json=request).json()) == expected
    assert caplog.text.count("passing over a worker") == 1
    assert "a kernel has run for" in caplog.text


def test_a_worker_that_proves_only_slow_is_given_longer_and_the_last_is_never_passed_over():
    group = _WorkerGroup(Cluster("never-used", timeout_seconds=10), None, None, None)

    def working(**kernel_seconds):
        return "".join(group._working({name: Member(None, 1, seconds) for name, seconds in kernel_seconds.items()}))

    assert [working(a=9, b=0), working(a=11, b=0), working(a=100, b=0)] == ["ab", "b", "b"]
    assert [working(a=0, b=11), working(a=0, b=21), working(a=500, b=500)] == ["ab", "a", "ab"]


def test_a_cluster_that_cannot_be_reached_leaves_small_requests_alone(fast):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with serving(fast, dask_scheduler=address, dask_timeout_seconds=0.3) as client:
            assert f"{address} is unreachable" in detail(client.post(TRANCHES, json=ENDLESS))
            assert client.post(TRANCHES, json=tranche_request(method=simulated(2048))).status_code == 200


def test_the_setting_needs_the_extra(fast, monkeypatch):
    monkeypatch.setitem(sys.modules, "tranchet.compute.cluster", None)
    with pytest.raises(RuntimeError, match=r"\.\[dask\]"), serving(fast, dask_scheduler="never-used"):
        pass
