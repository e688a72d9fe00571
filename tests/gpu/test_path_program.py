"""The path-program kernel, on every compiled form and on its twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from app.compute.program import Program, ProgramTooLargeError
from app.compute.program_runs import run_program, samples
from app.compute.program_sample import program_job, sample_program
from cpu_fallback.twins import NumpyKernels
from gpu_kernels.blocks import Blocks
from gpu_kernels.program_job import Kind
from tests.gpu.test_kernels import kernels  # noqa: F401

TWINS = NumpyKernels()


@pytest.mark.parametrize("size", [64, 512])
@pytest.mark.parametrize("differentiated", [True, False])
def test_cells_match_the_twin_at_the_last_scenarios(kernels, size, differentiated):  # noqa: F811
    job, blocks = program_job(differentiated=differentiated), Blocks(2**64 - 1, size, 2**32 // size - 3, 3, True)
    (got, counts), (expected, its_counts) = kernels.path_program(job, blocks), TWINS.path_program(job, blocks)
    np.testing.assert_allclose(got, expected, rtol=1e-4, atol=1e-4)  # the draws are float32
    assert its_counts[:, 2:].all()
    assert np.abs(counts.astype(float) - its_counts).max() <= 3


def test_the_gradient_is_that_of_the_sums():
    """Against central differences in every constant, weight and table point. Steps are left out, as they jump."""
    program, blocks = sample_program(), Blocks(5, 64, 0, 1, True)
    job = program.job(6, 4)
    steps = job.instructions.copy()
    steps["constant"][np.isin(steps["kind"], [Kind.STEP, Kind.LOOK_UP])] = 100
    job = replace(job, instructions=steps)
    gradient, rows, step = TWINS.path_program(job, blocks)[0][0], job.rows(Kind.SUM), 1e-7

    def slope(array, index):
        totals = []
        for move in (step, -2 * step):
            array[index] += move
            totals.append(TWINS.path_program(job, blocks)[0][0, :rows].sum())
        array[index] += step
        return (totals[0] - totals[1]) / (2 * step)

    for at in np.flatnonzero(steps["cell"] >= 0):
        operands = range(steps["first_operand"][at], steps["end_operand"][at])
        found = [slope(steps["constant"], at), *(slope(job.operands["weight"], i) for i in operands)]
        np.testing.assert_allclose(gradient[steps["cell"][at] :][: len(found)], found, rtol=1e-5, atol=1e-5)
    found = [slope(job.tables, i) for i in range(len(job.tables) - 1)]  # the last is also looked up
    np.testing.assert_allclose(gradient[job.table_cell :][: len(found)], found, rtol=1e-5, atol=1e-5)
    assert len(program.parameters()) == job.sample_cell


def test_each_sobol_net_has_a_point_in_every_stratum_and_its_own_scramble(engine):
    program = Program()
    program.output(Kind.SAMPLE, np.zeros(64, int), program.sobol(64))
    uniforms = ndtr(samples(engine, program.job(8, 1), Blocks(3, 256, 0, 2, True))).reshape(64, 2, 256)
    assert np.abs(np.sort(uniforms) * 256 - np.arange(256) - 0.5).max() < 0.501
    boxes = (16 * uniforms[0]).astype(int) * 16 + (16 * uniforms[1]).astype(int)
    assert [len(set(net)) for net in boxes] == [256, 256]
    assert np.abs(uniforms[:, 0] - uniforms[:, 1]).min(axis=0).max() > 0


def test_a_recurrence_reuses_its_slots(engine):
    program, whens = Program(), np.arange(1, 201)
    before = program.promised(200)
    levels = program.add(Kind.LINEAR, whens, np.r_[-1, before[:-1]], 0.5, 1.0)
    program.keep(before, levels)
    program.output(Kind.SUM, whens, levels)
    job = program.job(0, 1)
    assert job.slots <= 3
    np.testing.assert_allclose(run_program(engine, job, Blocks(1, 64, 0, 2, False)).means[1], 2 - 0.5 ** (whens - 1.0))


def test_a_program_is_refused_if_it_reads_ahead_or_outgrows_its_limit():
    program = Program(most_size=5)
    program.add(Kind.LINEAR, np.array([0]), program.add(Kind.LINEAR, np.array([1]), [-1]))
    with pytest.raises(ValueError, match="made before they are read"):
        program.job(0, 1)
    with pytest.raises(ProgramTooLargeError):
        program.normals(np.array([0]), 1)
    with pytest.raises(ValueError, match="slots exist"):
        replace(program_job(), slots=3)
