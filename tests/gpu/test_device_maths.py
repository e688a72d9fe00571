"""The kernel source's own generator and elementary functions, against published values and SciPy."""

import ctypes

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from cpu_fallback.draws import four_normals, philox
from gpu_kernels.sources import flattened
from tests.gpu.fake_cupy import compile_for_host
from tests.support import needs_compiler

PROBES = """
#define EACH(name, In, Out, body) extern "C" void name(int n, const In* x, Out* y) { for (int i = 0; i < n; ++i) body; }
EACH(probe_exp, double, double, y[i] = exponential(x[i]))
EACH(probe_cdf, double, double, y[i] = normal_cdf(x[i]))
EACH(probe_quantile, unsigned, float, y[i] = normal_quantile(x[i]))
EACH(probe_normals, Words, float, four_normals(x[i], y + 4 * i))
EACH(probe_philox, unsigned, Words, y[i] = philox((unsigned long long)x[5] << 32 | x[4], x[0], x[1], x[2], x[3]))
"""
# Random123's known answers for philox4x32 with 10 rounds: four counter words and two key words, then the output.
KNOWN_ANSWERS = [
    ([0] * 6, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 6, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344, 0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def probe(name, inputs, dtype, width=1):
    needs_compiler()
    library = compile_for_host(flattened("draws.cuh") + PROBES, ("-std=c++17",))
    outputs = np.zeros((len(inputs), width), dtype)
    getattr(library, name)(len(inputs), ctypes.c_void_p(inputs.ctypes.data), ctypes.c_void_p(outputs.ctypes.data))
    return outputs.squeeze()


@pytest.mark.parametrize(("given", "expected"), KNOWN_ANSWERS)
def test_philox_gives_random123s_answers(given, expected):
    assert np.ravel(philox(given[5] << 32 | given[4], *given[:4])).tolist() == expected
    assert probe("probe_philox", np.array([given], np.uint32), np.uint32, 4).tolist() == expected


def test_exponential():
    x = np.linspace(-700, 700, 100_001)
    np.testing.assert_allclose(probe("probe_exp", x, float), np.exp(x), rtol=6e-16)


def test_normal_distribution_function():
    z = np.linspace(-8.99, 9, 100_001)
    np.testing.assert_allclose(probe("probe_cdf", z, float), ndtr(z), rtol=3e-14)
    assert probe("probe_cdf", np.array([-np.inf, np.inf]), float).tolist() == [0, 1]


def test_normal_quantile_to_both_extremes():
    lower = np.r_[0, np.geomspace(1, 2**31 - 1, 50_000)].astype(np.uint32)
    words = np.r_[lower, ~lower]
    np.testing.assert_allclose(probe("probe_quantile", words, np.float32), ndtri((words + 0.5) / 2**32), atol=1e-6)


def test_box_muller_matches_its_twin_at_the_extremes_too():
    words = np.random.default_rng(0).integers(0, 2**32, (50_000, 4), dtype=np.uint32)
    words[:4] = [[0] * 4, [2**32 - 1] * 4, [1, 2**31, 2, 2**31 - 1], [2**31] * 4]
    expected = np.transpose(four_normals(list(words.T.copy())))
    np.testing.assert_allclose(probe("probe_normals", words, np.float32, 4), expected, atol=3e-6)
