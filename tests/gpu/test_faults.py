"""Faults of a GPU, injected into the stand-in for CuPy; and machines with several."""

import numpy as np
import pytest

from app.compute import engine as engines_module
from app.compute import parity
from app.compute.backends import BackendUnavailableError, start_backend
from app.compute.book_sample import book_job
from app.compute.effects_sample import effects_job, intensity_job, one_date_path
from app.compute.exposure_sample import exposure_job
from app.errors import UnavailableError
from gpu_kernels.blocks import Blocks
from tests.gpu.fake_cupy import CudaError, Machine, emulated_gpu
from tests.service.live import TRANCHES, metric, serving, timeless
from tests.support import needs_compiler, post, simulated, tranche_request

BLOCKS = Blocks(7, 64, 3, 5, stratified=True)
SMALL = tranche_request(method=simulated(2048), maturity=1)


def started(*capabilities):
    needs_compiler()
    with emulated_gpu(machine=(machine := Machine(*capabilities))):
        return start_backend("cuda", 1), machine


@pytest.fixture(scope="module")
def shared():
    return started()


@pytest.fixture
def gpu(shared):
    shared[1].__init__()
    return shared


def many_nodes(job):
    more = {name: np.resize(getattr(job, name), 300) for name in ("node_dates", "slopes", "offsets")}
    return type(job)(**vars(job) | more | {"thresholds": job.thresholds[:1], "amounts": job.amounts[:1]})


LAUNCHES = {
    "portfolio_loss": lambda: (parity.portfolio_job(), BLOCKS),
    "structured_loss": lambda: (parity.structured_job(dates=5), BLOCKS, parity.rising_paths(5, BLOCKS)),
    "latent_values": lambda: (parity.structured_job().latents, BLOCKS),
    "name_effects": lambda: (effects_job(), BLOCKS, one_date_path(BLOCKS)),
    "intensity_paths": lambda: (intensity_job(), BLOCKS),
    "exposure_paths": lambda: (exposure_job(), BLOCKS),
    "path_program": lambda: (parity.program_job(), BLOCKS),
    "loss_recursion": lambda: (many_nodes(parity.recursion_job()),),
    "marginal_losses": lambda: (many_nodes(parity.recursion_job()),),
    "book_values": lambda: (book_job(curves=3, scenarios=400),),
    "curve_bootstrap": lambda: (parity.bootstrap_job(curves=300),),
}


@pytest.mark.parametrize("kernel", LAUNCHES)
@pytest.mark.slow
def test_a_launch_that_finds_no_memory_is_run_in_parts_to_the_same_bits(gpu, kernel):
    (engine, machine), arguments = gpu, LAUNCHES[kernel]()
    whole = getattr(engine.kernels, kernel)(*arguments)
    machine.largest_grid = 1
    np.testing.assert_equal(getattr(engine.kernels, kernel)(*arguments), whole)
    assert machine.launches[0] > 3


def test_a_full_pool_gives_the_same_answer_or_a_clear_refusal(gpu):
    engine, machine = gpu
    with serving(engine) as client:
        whole, launches = client.post(TRANCHES, json=SMALL).json(), machine.launches[0]
        machine.largest_buffer_bytes = 1000
        assert timeless(client.post(TRANCHES, json=SMALL).json()) == timeless(whole)
        assert machine.launches[0] > 3 * launches
        machine.largest_buffer_bytes = 10
        reply = client.post(TRANCHES, json=SMALL)
        assert (reply.status_code, "too little free memory" in reply.text) == (503, True)
        assert client.get("/health/live").status_code == 200
        assert (metric(client, "gpu_memory_bytes"), metric(client, "gpu_memory_limit_bytes")) == (2**20, 2**33)


def test_a_failed_launch_fails_its_request_and_a_dead_context_fails_liveness():
    engine, machine = started()
    with serving(engine) as client:
        machine.error = CudaError(701, "CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES")
        assert "OUT_OF_RESOURCES" in client.post(TRANCHES, json=SMALL).json()["detail"]
        assert [client.get("/health/live").status_code, client.post(TRANCHES, json=SMALL).status_code] == [200, 200]

        machine.error = CudaError(700, "CUDA_ERROR_ILLEGAL_ADDRESS")
        replies = [client.post(TRANCHES, json=SMALL)]
        machine.dead.clear()  # nothing that it says afterwards is believed
        replies += [client.post(TRANCHES, json=SMALL), client.get("/health/live"), client.get("/health/ready")]
    assert {(each.status_code, "lost its context" in each.json()["detail"]) for each in replies} == {(503, True)}


def test_a_kernel_that_hangs_fails_liveness(fast, monkeypatch):
    monkeypatch.setattr(engines_module, "STALL_SECONDS", 0.0)
    assert fast.fault is None
    assert "a kernel has run for over" in fast.workers.submit(lambda: fast.fault, 0).result()


def test_a_launch_that_hangs_fails_liveness_though_no_task_waits_for_it(gpu, monkeypatch):
    (engine, machine), faults = gpu, []
    monkeypatch.setattr(engines_module, "STALL_SECONDS", 0.0)
    machine.on_launch = lambda _: faults.append((engine.workers.longest_task_seconds, engine.fault))
    engine.kernels.portfolio_loss(parity.portfolio_job(), BLOCKS)
    assert (faults, engine.fault) == ([(0, "a kernel has run for over 0 seconds")], None)


def test_with_one_of_two_gpus_lost_every_request_is_refused():
    engine, machine = started("90", "90")
    with serving(engine) as client:
        machine.error = CudaError(700, "CUDA_ERROR_ILLEGAL_ADDRESS")
        replies, launches = [client.post(TRANCHES, json=SMALL)], machine.launches.total()
        replies += [client.post(TRANCHES, json=SMALL) for _ in range(4)] + [client.get("/health/live")]
    assert {(each.status_code, "lost its context" in each.json()["detail"]) for each in replies} == {(503, True)}
    with pytest.raises(UnavailableError, match="lost its context"):  # as for a request that was already running
        engine.kernels.portfolio_loss(parity.portfolio_job(), BLOCKS)
    assert (len(machine.dead), machine.launches.total()) == (1, launches)


def test_cupys_own_memory_limit_is_kept(monkeypatch):
    monkeypatch.setenv("CUPY_GPU_MEMORY_LIMIT", "123456789")
    assert started()[0].gpus[0].limit_bytes == 123456789
    monkeypatch.setenv("CUPY_GPU_MEMORY_LIMIT", "1GB")
    with pytest.raises(BackendUnavailableError, match=r"CUPY_GPU_MEMORY_LIMIT must be bytes, .* not '1GB'$"):
        started()


def test_like_gpus_share_a_run_and_an_unlike_one_is_passed_over(gpu, monkeypatch, caplog):
    monkeypatch.setitem(engines_module._TASK_LIMITS, "cuda", (1e4, 2**25))
    monkeypatch.setattr(engines_module, "_GPU_LAUNCH_LIMITS", (1e4, 2**29))
    engine, machine = started("90", "75", "90")
    machine.launches.clear()
    assert timeless(post(engine, "tranches/price", SMALL)) == timeless(post(gpu[0], "tranches/price", SMALL))
    assert (set(machine.launches), len(engine.gpu_threads), engine.detail) == ({0, 2}, 2, "sm_90")
    assert "passing over GPU 1: it is sm_75" in caplog.text
