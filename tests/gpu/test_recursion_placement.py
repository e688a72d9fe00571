"""Under the cuda backend, a recursion goes to a GPU only in launches that fill it."""

import numpy as np
import pytest

from app.compute import backends
from app.portfolio.semi_analytic import GPU_NODES
from gpu_kernels.launch import THREADS, Launch
from tests.support import EXACT, column, copula, post, tranche_request

NAMES = [{"hazard_rate": 0.01 + 0.002 * each} for each in range(10)]
SMALL = tranche_request(NAMES, model=copula(0.3), method=EXACT, maturity=5)
LARGE = SMALL | {"model": copula(0.3, 4)}  # its scale multiplies the nodes


@pytest.fixture
def cuda_blocks(engines, monkeypatch):
    """Of each recursion that is launched on the GPU from now on."""
    gpu, launched, run_on = engines("emulated").gpus[0], [], Launch.run_on

    def recorded(launch, processor):
        if processor is gpu and launch.kernel == "loss_recursion":
            launched.append((launch.entry_point, launch.cuda_blocks))
        return run_on(launch, processor)

    monkeypatch.setattr(Launch, "run_on", recorded)
    return launched


@pytest.mark.parametrize("route", ["tranches/price", "tranches/risk"])
def test_a_small_recursion_gives_the_native_bits_with_no_launch(engines, fast, cuda_blocks, route):
    answer = post(engines("emulated"), route, SMALL)
    assert answer["meta"]["backend"] == "cuda"
    assert not cuda_blocks
    assert (
        column(answer["tranches"], "value").tolist() == column(post(fast, route, SMALL)["tranches"], "value").tolist()
    )


@pytest.mark.slow
def test_a_large_one_fills_the_gpu_in_every_launch(engines, fast, cuda_blocks):
    got, expected = (post(each, "tranches/risk", LARGE)["tranches"] for each in (engines("emulated"), fast))
    assert {name for name, _ in cuda_blocks} == {"loss_recursion", "loss_recursion_marginal"}
    assert min(blocks for _, blocks in cuda_blocks) >= GPU_NODES // THREADS
    for one, other in zip(got, expected, strict=True):
        for field in ("cs01", "jump_to_default"):
            np.testing.assert_allclose(column(one["names"], field), column(other["names"], field), 1e-9, 1e-13)


def test_with_no_native_library_it_runs_in_numpy(engines, cuda_blocks, monkeypatch):
    def not_built():
        raise OSError("the native kernels were not built")

    monkeypatch.setattr(backends, "runnable_targets", not_built)
    monkeypatch.setattr(backends, "_beside_gpus", backends._beside_gpus.__wrapped__)
    got, expected = (post(engines(each), "tranches/price", SMALL)["tranches"] for each in ("emulated", "numpy"))
    assert got == expected
    assert not cuda_blocks
