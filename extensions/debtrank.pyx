"""Linear DebtRank: push each rise in a bank's stress on to its creditors until none is left."""

from libc.string cimport memcpy

from knockon.kernels._compiled.product cimport solve_total
from knockon.kernels._compiled.support cimport add_multiple, is_set, vectorised

import numpy as np


cdef void leap(
    Py_ssize_t n, double* stress, double* pending, const double* earlier_stress,
    const double* earlier_pending,
) noexcept nogil:
    """Repeat the last sweep many times over, as far as it is sure not to overshoot.

    That is while nothing pending turns negative, and no bank passes a stress of 1.
    """
    cdef Py_ssize_t i
    cdef double length = 1000
    for i in range(n):
        if stress[i] < 1 and pending[i] < earlier_pending[i]:
            length = min(length, pending[i] / (earlier_pending[i] - pending[i]))
        if stress[i] > earlier_stress[i]:
            length = min(length, (1 - stress[i]) / (stress[i] - earlier_stress[i]))
    if length < 1000:
        for i in range(n):
            stress[i] += length * (stress[i] - earlier_stress[i])
            pending[i] += length * (pending[i] - earlier_pending[i])


cdef vectorised settle(
    Py_ssize_t debtors, Py_ssize_t n, const double* impact, double* stress, double* pending,
    long long most, const unsigned char* stop, bint* settled,
) noexcept nogil:
    """Banks that owe nothing pass nothing on. They come last, and are charged once at the end."""
    cdef Py_ssize_t i
    cdef double rise
    cdef long long sweeps = 0
    for i in range(debtors):
        pending[i], stress[i] = stress[i], 0
    settled[0] = False
    while sweeps < most and not settled[0] and not is_set(stop):
        settled[0] = True
        memcpy(pending + debtors, stress, debtors * sizeof(double))
        memcpy(pending + 2 * debtors, pending, debtors * sizeof(double))
        for i in range(debtors):
            # Rises are kept apart from the totals, in whose rounding they would never die away.
            rise = min(pending[i], 1 - stress[i])
            if rise > 1e-15 * stress[i]:
                stress[i] += rise
                pending[i] = 0
                add_multiple(debtors, rise, impact + i * n, pending)
                settled[0] = False
        sweeps += 1
        if sweeps % 3 == 0 and not settled[0]:
            leap(debtors, stress, pending, pending + debtors, pending + 2 * debtors)
    for i in range(debtors):
        if stress[i] > 0:
            add_multiple(n - debtors, stress[i], impact + i * n + debtors, stress + debtors)
    for i in range(n):
        stress[i] = min(stress[i], 1.0)


def propagate(
    const double[:, ::1] impact, double[:, ::1] stress, long long most,
    const unsigned char[::1] stop,
):
    """Raise each row of stress to its least fixed point. Return whether all of them settled."""
    cdef double[::1] pending = np.empty(3 * impact.shape[0])  # with room for the last sweep
    cdef Py_ssize_t row
    cdef bint settled = True
    with nogil:
        for row in range(stress.shape[0]):
            if settled:
                settle(
                    impact.shape[0], impact.shape[1], &impact[0, 0], &stress[row, 0], &pending[0],
                    most, &stop[0], &settled,
                )
    return settled


def propagate_product(
    const double[::1] weights, const double[::1] reach, double[:, ::1] stress,
    const unsigned char[::1] stop,
):
    """The same for impact[i, j] = weights[i] reach[j]. Mark the rows left to `propagate`."""
    cdef Py_ssize_t row, j, n = weights.shape[0]
    damping = 1 / (1 + np.multiply(weights, reach))  # a bank does not lend to itself
    cdef const double[::1] kept = damping, slope = damping * reach
    cdef double[::1] base = np.empty(n)
    result = np.zeros(stress.shape[0], np.uint8)
    cdef unsigned char[::1] left = result
    cdef double total
    with nogil:
        for row in range(stress.shape[0]):
            total = 0
            for j in range(n):
                base[j] = stress[row, j] * kept[j]
                total += weights[j] * stress[row, j]
            if total == 0 or is_set(&stop[0]):  # no debtor is stressed, so nothing starts
                continue
            total = solve_total(n, &weights[0], &base[0], &slope[0])
            left[row] = total < 0
            for j in range(n * (total >= 0)):
                stress[row, j] = max(min(base[j] + slope[j] * total, 1.0), stress[row, j])
    return result.view(bool)
