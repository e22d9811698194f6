"""RAS: scale the rows and columns of a prior in turn until both sets of totals are met.

A sweep reads the prior once: each row is summed, rescaled and added to the column sums while it is
still in cache. Steps are over-relaxed by the factor that is best for the observed rate (Young's
rule), but never so far that a step stops improving the dual objective (Thibault et al. 2021).

Memory sets the pace on a large prior, so most of its sweeps read a rough copy of half the size. One
exact sweep measures what the copy lacks and corrects the totals that it aims at. Only an exact
sweep can declare the totals met. Such a prior also starts with Anderson acceleration.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

cimport knockon.kernels._compiled.anderson as anderson
from knockon.kernels._compiled.support cimport (
    DONE, INFEASIBLE, NOT_CONVERGED, STOPPED, Scratch, Status, add_multiple, close_scratch,
    const_doubles, doubles, inlined, open_scratch, take_doubles, vectorised,
)

import numpy as np

cdef enum:
    # Large priors are cut into the same bands whatever the thread count, so that sums round alike.
    BANDS = 8
    BANDED_CELLS = 1000000
    BLENDED_SWEEPS = 60  # a problem that takes longer is better served by over-relaxation

cdef enum:  # the stages of a solution, in order
    ROUGH
    MEASURING
    CORRECTED
    WRITING  # an exact sweep that is expected to be the last, and so writes the answer
    EXACT

cdef extern from *:
    const uint64_t TOP_HALF "0xFFFFFFFF00000000ULL"

# The rough copy is good to 1e-6, so aims corrected at this error are good to about ROUGH_FLOOR.
cdef double CORRECT_BELOW = 1e-5, ROUGH_FLOOR = 1e-11
cdef double[4] NOTHING = [0, 0, 0, 0]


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


cdef inline double cell(
    const double* rows, Py_ssize_t n, Py_ssize_t row, Py_ssize_t j, bint rough
) noexcept nogil:
    """One of four rows. In the rough copy, each word holds the top halves of two of them."""
    cdef uint64_t bits
    cdef double value
    if not rough:
        return rows[row * n + j]
    memcpy(&bits, rows + row // 2 * n + j, 8)
    bits = bits << 32 if row % 2 else bits & TOP_HALF
    memcpy(&value, &bits, 8)
    return value


cdef inline inlined pack_two_rows(Py_ssize_t n, const_doubles rows, doubles packed) noexcept nogil:
    cdef uint64_t first, second
    cdef double word
    cdef Py_ssize_t j
    for j in range(n):
        memcpy(&first, rows + j, 8)
        memcpy(&second, rows + n + j, 8)
        first = first & TOP_HALF | second >> 32
        memcpy(&word, &first, 8)
        packed[j] = word


cdef inline inlined add_and_sum(
    Py_ssize_t n, bint rough, const double* u, const_doubles added, doubles total,
    const_doubles summed, const_doubles v, doubles sums,
) noexcept nogil:
    """Add four rows that are in cache while the next four arrive, and sum those in fixed lanes."""
    cdef double lanes[32]
    cdef double columns[8]
    cdef double a = u[0], b = u[1], c = u[2], d = u[3]
    cdef Py_ssize_t j, k, start, lane, whole = n - n % 8
    for lane in range(32):
        lanes[lane] = 0
    for start in range(0, whole, 8):
        for lane in range(8):
            j = start + lane
            lanes[lane] += cell(summed, n, 0, j, rough) * v[j]
            lanes[8 + lane] += cell(summed, n, 1, j, rough) * v[j]
            lanes[16 + lane] += cell(summed, n, 2, j, rough) * v[j]
            lanes[24 + lane] += cell(summed, n, 3, j, rough) * v[j]
            columns[lane] = (
                (a * cell(added, n, 0, j, rough) + b * cell(added, n, 1, j, rough))
                + (c * cell(added, n, 2, j, rough) + d * cell(added, n, 3, j, rough))
            )
        for lane in range(8):
            total[start + lane] += columns[lane]
    for k in range(4):
        sums[k] = 0
        for j in range(whole, n):
            sums[k] += cell(summed, n, k, j, rough) * v[j]
            total[j] += u[k] * cell(added, n, k, j, rough)
        for lane in range(8):
            sums[k] += lanes[8 * k + lane]


cdef inline inlined write_row(const Scaling* s, Py_ssize_t i, double* matrix) noexcept nogil:
    cdef Py_ssize_t j, n = s.columns
    cdef const double* prior = s.prior
    cdef const double* v = s.v
    cdef double u = s.u[i]
    for j in range(n):
        matrix[i * n + j] = u * (prior[i * n + j] * v[j])


cdef inline inlined fit_row(Scaling* s, Py_ssize_t i, double total) noexcept nogil:
    s.row_sums[i] = total
    if total > 0 and s.stage != MEASURING:
        s.u[i] = step(s.u[i], s.row_aims[i] / total, s.relaxation)
    if s.stage == WRITING:
        write_row(s, i, s.rough)


cdef inline inlined sweep_rows(Scaling* s, int band, bint rough) noexcept nogil:
    cdef Py_ssize_t i, k, n = s.columns
    cdef Py_ssize_t first = s.rows * band // s.bands, last = s.rows * (band + 1) // s.bands
    cdef Py_ssize_t whole = last - (last - first) % 4
    cdef double* column_sums = s.column_sums + band * n
    cdef const double* rows = <const double*>s.rough if rough else s.prior
    cdef double sums[4]
    memset(column_sums, 0, n * sizeof(double))
    # The first turn has nothing to add and the last nothing to sum, so they repeat rows idly.
    for i in range(first, whole + (whole > first), 4):
        if rough and s.iterations == 1 and i < whole:
            pack_two_rows(n, s.prior + i * n, s.rough + i * n)
            pack_two_rows(n, s.prior + (i + 2) * n, s.rough + (i + 1) * n)
        add_and_sum(
            n, rough, s.u + i - 4 if i > first else NOTHING, rows + max(i - 4, first) * n,
            column_sums, rows + min(i, whole - 4) * n, s.v, sums,
        )
        for k in range(4 * (i < whole)):
            fit_row(s, i + k, sums[k])
    for i in range(whole, last):
        fit_row(s, i, dot(n, s.prior + i * n, s.v))
        add_multiple(n, s.u[i], s.prior + i * n, column_sums)


cdef vectorised sweep_band(Scaling* s, int band) noexcept nogil:
    if s.stage in (ROUGH, CORRECTED):
        sweep_rows(s, band, True)
    else:
        sweep_rows(s, band, False)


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
    s.row_aims, s.column_aims = take_doubles(scratch, rows), take_doubles(scratch, columns)
    s.targets, s.rough = take_doubles(scratch, columns), NULL
    if s.bands > 1:
        anderson.prepare(&s.history, columns, scratch)


cdef bint sweep_all(Scaling* s, Sweep sweep, void* context) noexcept nogil:
    """Return False if the caller stopped it."""
    cdef int band
    if sweep == NULL:
        for band in range(s.bands):
            sweep_band(s, band)
    elif not sweep(s, context):
        return False
    for band in range(1, s.bands):
        add_multiple(s.columns, 1, s.column_sums + band * s.columns, s.column_sums)
    return True


cdef void aim_at_totals(Scaling* s) noexcept nogil:
    memcpy(s.row_aims, s.row_totals, s.rows * sizeof(double))
    memcpy(s.column_aims, s.column_totals, s.columns * sizeof(double))


cdef void correct(
    Py_ssize_t n, const double* totals, const double* exact_sums, double* aims
) noexcept nogil:
    """Turn the sums of the rough copy into the totals at which the prior would meet its own."""
    cdef Py_ssize_t i
    for i in range(n):
        aims[i] = totals[i] * (aims[i] / exact_sums[i] if exact_sums[i] > 0 else 1)


cdef bint correct_aims(Scaling* s, Sweep sweep, void* context) noexcept nogil:
    memcpy(s.row_aims, s.row_sums, s.rows * sizeof(double))
    memcpy(s.column_aims, s.column_sums, s.columns * sizeof(double))
    s.stage = MEASURING
    if not sweep_all(s, sweep, context):
        return False
    s.stage = CORRECTED
    correct(s.rows, s.row_totals, s.row_sums, s.row_aims)
    correct(s.columns, s.column_totals, s.column_sums, s.column_aims)
    return True


cdef inline double better_relaxation(double relaxation, double rate) noexcept nogil:
    """Infer the rate of plain RAS from the rate seen, and relax to suit it."""
    cdef double plain_rate = (rate + relaxation - 1) ** 2 / (rate * relaxation ** 2)
    return min(2 / (1 + sqrt(max(1 - plain_rate, 0.0))), 1.95)


cdef void start(Scaling* s) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    memset(s.u, 0, s.rows * sizeof(double))
    for j in range(s.columns):
        total += s.column_totals[j]
    for j in range(s.columns):
        s.v[j] = s.column_totals[j] / total if total > 0 else 0
    s.relaxation, s.iterations, s.stage = 1, 0, EXACT if s.rough == NULL else ROUGH
    s.history.changes, s.history.linked = 0, False
    aim_at_totals(s)


cdef Status solve(Scaling* s, double tol, int most, Sweep sweep, void* context) noexcept nogil:
    """Iterate at most `most` times. `sweep` runs every band, or is NULL to run them here."""
    cdef Py_ssize_t j
    cdef int since = 0, last_rough = most
    cdef double rate, last_rate = 0, last_error = INFINITY
    cdef bint correcting
    start(s)
    while s.iterations < most:
        s.iterations += 1
        if not sweep_all(s, sweep, context):
            return STOPPED
        s.error = max(
            worst_miss(s.rows, s.u, s.row_sums, s.row_aims),
            worst_miss(s.columns, s.v, s.column_sums, s.column_aims),
        )
        if s.error <= tol and s.stage >= WRITING:
            return DONE
        if s.error == INFINITY:
            return INFEASIBLE
        for j in range(s.columns):
            s.targets[j] = s.column_aims[j] / s.column_sums[j] if s.column_sums[j] > 0 else s.v[j]

        correcting = s.stage == ROUGH and s.error <= CORRECT_BELOW
        if correcting:
            last_rough = 3 * s.iterations
            if not correct_aims(s, sweep, context):
                return STOPPED

        rate = s.error / last_error
        if s.bands > 1 and s.iterations < BLENDED_SWEEPS:
            anderson.advance(&s.history, s.targets, s.column_totals, s.v)
            s.history.linked = not correcting
        else:
            since += 1
            if since >= 3 and s.relaxation - 1 < rate < 1 and (
                fabs(rate - last_rate) < 0.1 * (1 - rate)
            ):
                s.relaxation, since = better_relaxation(s.relaxation, rate), 0
            for j in range(s.columns):
                s.v[j] = step(s.v[j], s.targets[j], s.relaxation)
        last_error, last_rate = s.error, rate

        if s.stage >= WRITING:
            s.stage = EXACT
        elif s.iterations > 1 and (
            s.error * min(3 * rate, 1.0) <= max(tol, ROUGH_FLOOR) or s.iterations >= last_rough
        ):
            s.stage, s.history.linked = WRITING, False
            aim_at_totals(s)
    if s.stage != EXACT:  # the last error was that of the rough copy
        s.error = INFINITY
    return NOT_CONVERGED


cdef vectorised scale_rows(
    const Scaling* s, Py_ssize_t first, Py_ssize_t last, double* matrix
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, last):
        write_row(s, i, matrix)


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
    cdef object arrays, run_bands, interruption, result
    cdef double[:, ::1] cells

    def __cinit__(
        self, const double[:, ::1] prior, const double[::1] row_totals,
        const double[::1] column_totals, run_bands,
    ):
        open_scratch(&self.scratch)
        prepare(&self.scaling, prior.shape[0], prior.shape[1], &self.scratch)
        if self.scratch.failed:
            raise MemoryError
        self.arrays, self.run_bands = (prior, row_totals, column_totals), run_bands
        self.cells = self.result = np.empty((prior.shape[0], prior.shape[1]))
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
            sweep, self.scaling.rough = sweep_from_python, &self.cells[0, 0]
        with nogil:
            solve(&self.scaling, tol, most, sweep, <void*>self)
        if self.interruption is not None:
            raise self.interruption
        return self.scaling.iterations, self.scaling.error

    def matrix(self):
        cdef Scaling* s = &self.scaling
        cdef double* cells = &self.cells[0, 0]

        def write(int band):
            with nogil:
                write_rows(s, s.rows * band // s.bands, s.rows * (band + 1) // s.bands, cells)

        if s.stage != WRITING:
            self.run_bands(write, s.bands)
        return self.result
