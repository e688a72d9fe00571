"""A small path program that has every kind of instruction."""

from dataclasses import replace

import numpy as np

from gpu_kernels.program_job import SOBOL_BITS, Kind, PathProgramJob

from .program import NONE, Program


def sample_program(*, differentiated: bool = True) -> Program:
    program, now = Program(differentiated=differentiated), np.zeros(1, np.int64)
    normals = program.normals(now, 5)
    level, spread = (program.add(Kind.EXP, now, normals[:, i], 0.3, -3.0, pulled=False) for i in (3, 4))
    variance = program.add(Kind.LINEAR, now, spread, 0.07, pulled=False)
    root = program.add(Kind.MOMENTS, now, np.c_[level, variance, normals[:, 2]], pulled=False)
    x = program.add(Kind.LINEAR, now, np.c_[normals[:, :2], root], [0.6, 0.5, 2.0], 0.1)
    growth = program.add(Kind.EXP, now, x, 0.4, 0.2)
    addresses = program.store(np.sin(np.linspace(0, 2, 18)).reshape(2, 9))
    results = [program.add(kind, now, x, 0.9, 0.3, factors=growth) for kind in Kind if kind <= Kind.STEP]
    results += [program.add(kind, now, growth, 1.1, 0.5) for kind in (Kind.ROOT, Kind.INVERSE, Kind.NORMAL_CDF)]
    # No gradient passes through a look-up, even to a factor, so it has none.
    for kind, factor in ((Kind.TABLE, growth), (Kind.LOOK_UP, NONE)):
        results.append(program.add(kind, now, x, 3.0, 4.0, factors=factor, addresses=addresses[1:], size=9))
    program.output(Kind.SUM, now.repeat(len(results)), np.concatenate(results), 0.5, factors=growth[0], objective=True)
    units = program.add(Kind.LINEAR, now, growth, 2.0, -1.5, pulled=False)
    program.output(Kind.COUNT, now.repeat(2), x.repeat(2), 2.0, 2.0, factors=[-1, units[0]])
    program.output(Kind.SAMPLE, now.repeat(2), np.r_[x, normals[:, 0]])
    return program


def program_job(*, differentiated: bool = True) -> PathProgramJob:
    """Its first normal is made a Sobol one here, so that start-up need not load the direction numbers."""
    job = sample_program(differentiated=differentiated).job(net_bits=7, bins=4)
    first = job.instructions[:1].copy()
    first["kind"], first["address"] = Kind.SOBOL, 0
    directions = (1 << np.arange(SOBOL_BITS)).astype(np.uint32)[None]
    return replace(job, instructions=np.insert(job.instructions, 8, first), directions=directions)
