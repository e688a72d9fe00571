"""Run under AddressSanitizer by test_launcher.py: every entry point, then one launch that is meant to overrun."""

from unittest.mock import patch

from app.compute import parity
from app.compute.backends import start_backend
from app.compute.book_sample import book_job, book_results
from app.compute.effects_sample import effects_job, intensity_job, one_date_path
from gpu_kernels.blocks import Blocks
from gpu_kernels.cuda_device import CudaDevice
from tests.gpu.fake_cupy import emulated_gpu
from tests.support import cva, simulated, swap, tranches

with emulated_gpu("-fsanitize=address,undefined", "-fno-sanitize-recover=all"):
    engine = start_backend("cuda", 1)  # runs the parity jobs

short_blocks = Blocks(seed=1, size=64, first=0, count=3, stratified=True)
engine.kernels.portfolio_loss(parity.portfolio_job(names=1, dates=1), short_blocks)
engine.kernels.exposure_paths(parity.exposure_job(), short_blocks)
engine.kernels.path_program(parity.program_job(), short_blocks)
engine.kernels.loss_recursion(parity.recursion_job(nodes=129))
engine.kernels.marginal_losses(parity.recursion_job(nodes=129))
engine.kernels.marginal_losses(parity.wide_recursion_job(nodes=129))
engine.kernels.structured_loss(
    parity.structured_job(names=1, dates=1), short_blocks, parity.rising_paths(1, short_blocks)
)
engine.kernels.latent_values(parity.structured_job().latents, short_blocks)
engine.kernels.name_effects(effects_job("tabulated", groups=131), short_blocks, one_date_path(short_blocks))
engine.kernels.intensity_paths(intensity_job(), short_blocks)
engine.kernels.curve_bootstrap(parity.bootstrap_job(curves=129))
book_results(engine.kernels, book_job(curves=3, scenarios=43))
tranches(engine, convention="isda", maturity="1Y")
crowded = [swap(f"2026-05-{day:02}", f"2027-05-{day:02}") for day in range(1, 29, 3)]
cva(engine, *crowded, method=simulated(2048))
print("all in bounds", flush=True)

with patch.object(CudaDevice, "concurrent_lanes", lambda self, threads: threads - 1):
    engine.kernels.exposure_paths(parity.exposure_job(), short_blocks)
