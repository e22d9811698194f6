"""RAS: scale the rows and columns of a prior in turn until both sets of totals are met.

A sweep reads the prior once: each row is summed, rescaled and added to the column sums while it is
still in cache. Steps are over-relaxed by the factor that is best for the observed rate (Young's
rule), but never so far that a step stops improving the dual objective (Thibault et al. 2021).
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

from knockon.kernels._compiled.support cimport (
    DONE, INFEASIBLE, NOT_CONVERGED, STOPPED, Scratch, Status, add_multiple, close_scratch,
    const_doubles, doubles, inlined, open_scratch, prefetch, take_doubles, vectorised,
)

import numpy as np

cdef enum:
    # Large priors are cut into the same bands whatever the thread count, so that sums round alike.
    BANDS = 8
    BANDED_CELLS = 1000000


cdef inline double step(double factor, double exact, double relaxation) noexcept nogil:
    """Move a scaling factor to its exact value, and past it when the move is small."""
    cdef double change = exact / factor - 1 if factor > 0 else INFINITY
    if fabs(change) < 2 - relaxation:
        return exact * (1 + (relaxation - 1) * change)
    return exact


cdef inline double dot(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(n):
        total += a[j] * b[j]
    return total


cdef inline inlined add_four_rows(
    Py_ssize_t n, const double* u, const_doubles rows, doubles total
) noexcept nogil:
    """The next four rows are fetched from memory meanwhile."""
    cdef double a = u[0], b = u[1], c = u[2], d = u[3]
    cdef Py_ssize_t j, k, start, whole = n - n % 8
    for start in range(0, whole, 8):
        for k in range(4, 8):
            prefetch(rows + k * n + start)
        for k in range(8):
            j = start + k
            total[j] += (
                (a * rows[j] + b * rows[n + j]) + (c * rows[2 * n + j] + d * rows[3 * n + j])
            )
    for k in range(4):
        add_multiple(n - whole, u[k], rows + k * n + whole, total + whole)


cdef inline inlined sum_four_rows(
    Py_ssize_t n, const_doubles rows, const_doubles v, doubles sums
) noexcept nogil:
    """Four streams from memory at once, each in eight fixed lanes."""
    cdef double lanes[32]
    cdef Py_ssize_t j, k, lane, whole = n - n % 8
    for lane in range(32):
        lanes[lane] = 0
    for j in range(0, whole, 8):
        for lane in range(8):
            lanes[lane] += rows[j + lane] * v[j + lane]
            lanes[8 + lane] += rows[n + j + lane] * v[j + lane]
            lanes[16 + lane] += rows[2 * n + j + lane] * v[j + lane]
            lanes[24 + lane] += rows[3 * n + j + lane] * v[j + lane]
    for k in range(4):
        sums[k] = dot(n - whole, rows + k * n + whole, v + whole)
        for lane in range(8):
            sums[k] += lanes[8 * k + lane]


cdef vectorised sweep_band(Scaling* s, int band) noexcept nogil:
    cdef Py_ssize_t i, k, count, n = s.columns, last = s.rows * (band + 1) // s.bands
    cdef double* column_sums = s.column_sums + band * n
    memset(column_sums, 0, n * sizeof(double))
    for i in range(s.rows * band // s.bands, last, 4):
        count = min(4, last - i)
        if count == 4:
            sum_four_rows(n, s.prior + i * n, s.v, s.row_sums + i)
        for k in range(i, i + count):
            if count < 4:
                s.row_sums[k] = dot(n, s.prior + k * n, s.v)
            if s.row_sums[k] > 0:
                s.u[k] = step(s.u[k], s.row_totals[k] / s.row_sums[k], s.relaxation)
        if count == 4:
            add_four_rows(n, s.u + i, s.prior + i * n, column_sums)
        else:
            for k in range(i, last):
                add_multiple(n, s.u[k], s.prior + k * n, column_sums)


cdef inline double worst_miss(
    Py_ssize_t n, const double* factors, const double* sums, const double* totals
) noexcept nogil:
    cdef double miss, error = 0
    cdef Py_ssize_t i
    for i in range(n):
        if totals[i] > 0:
            miss = fabs(factors[i] * sums[i] / totals[i] - 1)
            if not miss < INFINITY or not 1e-140 < factors[i] * (sums[i] > 0) < 1e140:
                return INFINITY
            error = max(error, miss)
    return error


cdef void prepare(Scaling* s, Py_ssize_t rows, Py_ssize_t columns, Scratch* scratch) noexcept nogil:
    """Allocate the working arrays. The caller then sets the prior and the totals."""
    s.rows, s.columns = rows, columns
    s.bands = BANDS if rows * columns >= BANDED_CELLS else 1
    s.u, s.row_sums = take_doubles(scratch, rows), take_doubles(scratch, rows)
    s.v, s.column_sums = take_doubles(scratch, columns), take_doubles(scratch, s.bands * columns)


cdef Status solve(Scaling* s, double tol, int most, Sweep sweep, void* context) noexcept nogil:
    """Iterate at most `most` times. `sweep` runs every band, or is NULL to run them here."""
    cdef Py_ssize_t j
    cdef int band, since = 0
    cdef double rate, plain_rate, last_rate = 0, last_error = INFINITY, total = 0
    for j in range(s.rows):
        s.u[j] = 0
    for j in range(s.columns):
        total += s.column_totals[j]
    for j in range(s.columns):
        s.v[j] = s.column_totals[j] / total if total > 0 else 0
    s.relaxation, s.iterations = 1, 0
    while s.iterations < most:
        s.iterations += 1
        if sweep == NULL:
            for band in range(s.bands):
                sweep_band(s, band)
        elif not sweep(s, context):
            return STOPPED
        for band in range(1, s.bands):
            add_multiple(s.columns, 1, s.column_sums + band * s.columns, s.column_sums)
        s.error = max(
            worst_miss(s.rows, s.u, s.row_sums, s.row_totals),
            worst_miss(s.columns, s.v, s.column_sums, s.column_totals),
        )
        if s.error <= tol:
            return DONE
        if s.error == INFINITY:
            return INFEASIBLE

        # Once the error falls at a steady rate, infer the rate of plain RAS and relax to suit it.
        rate = s.error / last_error
        since += 1
        if since >= 3 and s.relaxation - 1 < rate < 1 and fabs(rate - last_rate) < 0.1 * (1 - rate):
            plain_rate = (rate + s.relaxation - 1) ** 2 / (rate * s.relaxation ** 2)
            s.relaxation = min(2 / (1 + sqrt(max(1 - plain_rate, 0.0))), 1.95)
            since = 0
        last_error, last_rate = s.error, rate
        for j in range(s.columns):
            if s.column_sums[j] > 0:
                s.v[j] = step(s.v[j], s.column_totals[j] / s.column_sums[j], s.relaxation)
    return NOT_CONVERGED


cdef vectorised scale_rows(
    const Scaling* s, Py_ssize_t first, Py_ssize_t last, double* matrix
) noexcept nogil:
    cdef Py_ssize_t i, j, n = s.columns
    cdef const double* prior = s.prior
    cdef const double* v = s.v
    cdef double u
    for i in range(first, last):
        u = s.u[i]
        for j in range(n):
            matrix[i * n + j] = u * (prior[i * n + j] * v[j])


cdef void write_rows(
    const Scaling* s, Py_ssize_t first, Py_ssize_t last, double* matrix
) noexcept nogil:
    """Write rows first to last of the answer. `matrix` may be the prior itself."""
    scale_rows(s, first, last, matrix)


cdef bint sweep_from_python(Scaling* s, void* context) noexcept with gil:
    cdef Solver solver = <Solver>context
    try:
        solver.run_bands(solver.sweep, s.bands)
    except BaseException as error:
        solver.interruption = error
        return False
    return True


cdef class Solver:
    """One problem. `run_bands(job, count)` calls job(0) to job(count - 1), on any threads."""

    cdef Scaling scaling
    cdef Scratch scratch
    cdef object arrays, run_bands, interruption

    def __cinit__(
        self, const double[:, ::1] prior, const double[::1] row_totals,
        const double[::1] column_totals, run_bands,
    ):
        open_scratch(&self.scratch)
        prepare(&self.scaling, prior.shape[0], prior.shape[1], &self.scratch)
        if self.scratch.failed:
            raise MemoryError
        self.arrays, self.run_bands = (prior, row_totals, column_totals), run_bands
        self.scaling.prior = &prior[0, 0]
        self.scaling.row_totals, self.scaling.column_totals = &row_totals[0], &column_totals[0]

    def __dealloc__(self):
        close_scratch(&self.scratch)

    def sweep(self, int band):
        with nogil:
            sweep_band(&self.scaling, band)

    def solve(self, double tol, int most):
        """Return the iterations used and the error reached."""
        cdef Sweep sweep = NULL
        if self.scaling.bands > 1:
            sweep = sweep_from_python
        with nogil:
            solve(&self.scaling, tol, most, sweep, <void*>self)
        if self.interruption is not None:
            raise self.interruption
        return self.scaling.iterations, self.scaling.error

    def matrix(self):
        cdef Scaling* s = &self.scaling
        result = np.empty((s.rows, s.columns))
        cdef double[:, ::1] view = result

        def write(int band):
            with nogil:
                write_rows(s, s.rows * band // s.bands, s.rows * (band + 1) // s.bands, &view[0, 0])

        self.run_bands(write, s.bands)
        return result
