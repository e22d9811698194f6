import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import knockon
from knockon import kernels

MODULE = """
from knockon.kernels.embed cimport BAD_INPUT, NOT_CONVERGED, cascade, clear, ras

CODES = BAD_INPUT, NOT_CONVERGED

def run(double[:, ::1] prior, double[:, ::1] inputs, double[:, ::1] matrix, double[:, ::1] outputs,
        signed char[::1] status, int[::1] rounds):
    cdef int n = prior.shape[0], a, b, c
    with nogil:
        a = ras(n, n, &prior[0, 0], &inputs[0, 0], &inputs[1, 0], 1e-10, &matrix[0, 0])
        b = clear(n, &matrix[0, 0], &inputs[2, 0], &inputs[3, 0], True, 0.9, 0.8, &outputs[0, 0],
                  &outputs[1, 0], &status[0])
        c = cascade(n, &matrix[0, 0], &inputs[2, 0], 0.6, 1, &rounds[0])
    return a, b, c
"""


def test_a_cython_module_builds_against_the_installed_package():
    package = Path(knockon.__file__).parent
    assert (package / "py.typed").exists()
    Path("mine.pyx").write_text(MODULE)
    build = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "mine.pyx"]
    subprocess.run(
        build,
        check=True,
        capture_output=True,
        env={**os.environ, "CFLAGS": "-O0", "PYTHONPATH": str(package.parent)},
    )
    spec = importlib.util.spec_from_file_location("mine", next(Path().glob("mine.*.so")).resolve())
    mine = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(mine)

    prior = 1 - np.eye(4)
    inputs = np.array([[4, 6, 2, 3], [5, 2, 4, 4], [1, 1, 3, 2], [1, 1, 1, 1]], float)
    matrix, outputs = np.zeros((4, 4)), np.zeros((2, 4))
    status, rounds = np.zeros(4, np.int8), np.zeros(4, np.intc)
    iterations, defaults, failures = mine.run(prior, inputs, matrix, outputs, status, rounds)
    fit = kernels.ras(prior, inputs[0], inputs[1])
    assert (iterations, matrix.tolist()) == (fit.iterations, fit.matrix.tolist())
    cleared = kernels.clear(matrix, inputs[2:3], inputs[3], seniority="equal", alpha=0.9, beta=0.8)
    assert np.array_equal(outputs, [cleared.payments[0], cleared.equity[0]])
    assert defaults == np.count_nonzero(cleared.status) == np.count_nonzero(status) > 0
    failed = kernels.cascade(matrix, inputs[2], lgd=0.6, triggers=[1]).failures[0]
    assert (failures, (rounds >= 0).tolist()) == (failed.sum(), failed.tolist())
    assert failures > 1
    assert mine.run(prior * np.nan, inputs, matrix, outputs, status, rounds)[0] == mine.CODES[0]
    assert mine.run(np.eye(4), inputs, matrix, outputs, status, rounds)[0] == mine.CODES[1]
