"""Eisenberg-Noe clearing, with the bankruptcy costs of Rogers and Veraart.

Start from full payment and push each defaulter's shortfall on to its creditors, which approaches
the greatest clearing vector from above. When losses circle a nearly closed loop that is slow, so
the defaulters' equations are then solved exactly.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from knockon.kernels._compiled.support cimport (
    Scratch, add_multiple, close_scratch, const_doubles, doubles, inlined, is_set, open_scratch,
    take, take_doubles, take_ints, vectorised,
)

# Equity this close to zero, as a share of the balance sheet, is rounding and no default.
cdef double ROUNDING = 1e-12
cdef double SETTLED = 1e-13


cdef void prepare(Clearing* c, Py_ssize_t n, Scratch* scratch) noexcept nogil:
    """Allocate for up to n banks, with senior external debt and no costs."""
    c.n, c.alpha, c.beta, c.equal, c.enough = n, 1, 1, False, n + 1
    c.owed, c.claims = take_doubles(scratch, n), take_doubles(scratch, n)
    c.unpaid, c.shortfall = take_doubles(scratch, n), take_doubles(scratch, n)
    c.room, c.base = take_doubles(scratch, n), take_doubles(scratch, n)
    c.slope, c.rise = take_doubles(scratch, n), take_doubles(scratch, n)
    c.earlier_shortfall = take_doubles(scratch, n)
    c.defaulters, c.status = take_ints(scratch, n + 1), <signed char*>take(scratch, n, 1)


cdef void use_network(Clearing* c, const double* liabilities) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double total
    c.liabilities = liabilities
    memset(c.claims, 0, c.n * sizeof(double))
    for i in range(c.n):
        total = 0
        for j in range(c.n):
            total += liabilities[i * c.n + j]
        c.owed[i] = total
        add_multiple(c.n, 1, liabilities + i * c.n, c.claims)


cdef inline inlined find_room(
    Py_ssize_t n, const_doubles assets, const_doubles debt, const_doubles owed,
    const_doubles claims, doubles room, doubles shortfall,
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        shortfall[j] = 0
        room[j] = (assets[j] + claims[j]) - (debt[j] + owed[j]) + ROUNDING * (
            fabs(assets[j]) + claims[j] + fabs(debt[j]) + owed[j]
        )


cdef inline inlined admit(
    Clearing* c, const double* assets, const double* debt, signed char status
) noexcept nogil:
    """List the banks that have run out of room. Each leaves base + slope * shortfall unpaid."""
    cdef Py_ssize_t j, k, count = c.count
    cdef int* defaulters = c.defaulters
    cdef const double* shortfall = c.shortfall
    cdef double* room = c.room
    cdef double means, share
    cdef long long any_short = 0
    for j in range(c.n):
        any_short |= shortfall[j] > room[j]
    if not any_short:
        return
    for j in range(c.n):
        defaulters[count] = j  # kept only if the count moves on, which saves a branch
        count += shortfall[j] > room[j]
    for k in range(c.count, count):
        j = defaulters[k]
        room[j] = 1e308
        c.status[j], c.unpaid[j], c.base[j], c.slope[j], c.rise[j] = status, 0, 0, 0, 0
        if c.owed[j] > 0:
            # Costs shrink what a bank has; they do not shrink a deficit.
            means = min(assets[j], c.alpha * assets[j]) + c.beta * c.claims[j]
            share = 1 / (c.owed[j] + debt[j] if c.equal else c.owed[j])
            c.base[j] = (c.owed[j] + debt[j] - means) * share
            c.slope[j] = c.beta * share
    c.count = count


cdef inline inlined sweep(Clearing* c, double* largest, double* least_ratio) noexcept nogil:
    """Push each defaulter's new shortfall, and compare its rise with that of the last sweep."""
    cdef Py_ssize_t i, k, n = c.n
    cdef double rise, top = 0, ratio = 1
    memcpy(c.earlier_shortfall, c.shortfall, n * sizeof(double))
    for k in range(c.count):
        i = c.defaulters[k]
        rise = max(min(c.base[i] + c.slope[i] * c.shortfall[i], 1.0) - c.unpaid[i], 0.0)
        ratio = min(ratio, (rise + 1e-200) / (c.rise[i] + 1e-200))
        c.rise[i] = rise
        if rise > 0:
            c.unpaid[i] += rise
            add_multiple(n, rise, c.liabilities + i * n, c.shortfall)
            top = max(top, rise)
    largest[0], least_ratio[0] = top, ratio


cdef inline inlined leap(Clearing* c, double ratio) noexcept nogil:
    """Add the rest of the geometric series at once.

    No rise shrank by more than `ratio` in the last sweep, and the sweep is a non-negative map, so
    none will in later ones. The leap therefore never overshoots, if it stops at the first cap.
    """
    cdef Py_ssize_t i, k
    cdef double length = ratio / (1 - ratio)
    cdef double* shortfall = c.shortfall
    cdef const double* earlier = c.earlier_shortfall
    for k in range(c.count):
        i = c.defaulters[k]
        if c.unpaid[i] + length * c.rise[i] / ratio > 1 and c.rise[i] > 0:
            length = (1 - c.unpaid[i]) / c.rise[i] * ratio
    for k in range(c.count):
        i = c.defaulters[k]
        c.unpaid[i] += length * c.rise[i]
    for i in range(c.n):
        shortfall[i] += length * (shortfall[i] - earlier[i])


cdef vectorised push_shortfalls(
    Clearing* c, const double* assets, const double* debt, const unsigned char* stop, bint* done
) noexcept nogil:
    cdef int known, sweeps = 0, steady = 0
    cdef double largest, ratio, earlier = 0
    cdef bint settled
    done[0] = True
    c.count = 0
    memset(c.status, SOLVENT, c.n)
    find_room(c.n, assets, debt, c.owed, c.claims, c.room, c.shortfall)
    admit(c, assets, debt, FUNDAMENTAL)
    while 0 < c.count < c.enough and not is_set(stop):
        known = c.count
        if sweeps > 60 + known // 2:
            done[0], settled, sweeps, steady = solve_exactly(c, stop), True, 0, 0
        else:
            sweep(c, &largest, &ratio)
            sweeps += 1
            steady += 1
            # What is still to come is about largest^2 / (earlier - largest).
            settled = known == 1 or largest < 1e-16 or (
                steady > 1 and largest * largest < SETTLED * (earlier - largest)
            )
            if not settled and steady > 2 and 0 < ratio < 0.999:
                leap(c, ratio)
                steady = 0
            earlier = largest
        admit(c, assets, debt, CONTAGIOUS)
        if not done[0] or (settled and c.count == known):
            return
        steady *= c.count == known


cdef bint solve_exactly(Clearing* c, const unsigned char* stop) noexcept nogil:
    """Solve for what the listed defaulters pay, given that all the others pay in full.

    Start with none of them paying, and eliminate one that can pay something until none is left
    (Chandrasekaran 1970). The system is an M-matrix, so no pivoting is needed.
    """
    cdef Py_ssize_t a, b, i, pivot, paying = 0, m = c.count, width = m + 1
    cdef Scratch scratch
    open_scratch(&scratch)
    cdef double* rows = take_doubles(&scratch, m * width)
    cdef double* paid = take_doubles(&scratch, m)
    cdef int* order = take_ints(&scratch, m)
    cdef int* used = take_ints(&scratch, m)
    cdef double* row
    cdef double total
    if scratch.failed:
        close_scratch(&scratch)
        return False
    for a in range(m):
        i, row = c.defaulters[a], rows + a * width
        row[m] = 1 - c.base[i]
        for b in range(m):
            row[b] = -c.slope[i] * c.liabilities[c.defaulters[b] * c.n + i]
            row[m] += row[b]
        row[a] = 1
    while not is_set(stop):
        pivot = -1
        for a in range(m):
            if not used[a] and rows[a * width + m] > 0 and rows[a * width + a] > 1e-15:
                pivot = a
        if pivot < 0:
            break
        used[pivot], order[paying], row = True, pivot, rows + pivot * width
        paying += 1
        for a in range(m):
            if not used[a] and rows[a * width + pivot] != 0:
                add_multiple(width, -rows[a * width + pivot] / row[pivot], row, rows + a * width)
    for a in range(paying - 1, -1, -1):
        row = rows + order[a] * width
        total = row[m]
        for b in range(a + 1, paying):
            total -= row[order[b]] * paid[order[b]]
        paid[order[a]] = total / row[order[a]]
    memset(c.shortfall, 0, c.n * sizeof(double))
    for a in range(m):
        i = c.defaulters[a]
        c.unpaid[i] = min(max(1 - paid[a], 0.0), 1.0)
        add_multiple(c.n, c.unpaid[i], c.liabilities + i * c.n, c.shortfall)
    close_scratch(&scratch)
    return True


cdef bint settle(
    Clearing* c, const double* assets, const double* debt, const unsigned char* stop
) noexcept nogil:
    """Clear one scenario of external assets and debt. Return False if memory ran out."""
    cdef bint done
    push_shortfalls(c, assets, debt, stop, &done)
    return done


cdef vectorised write_vectors(
    const Clearing* c, const_doubles assets, const_doubles debt, doubles payments, doubles equity
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(c.n):
        payments[j] = c.owed[j]
        equity[j] = (assets[j] + c.claims[j]) - (debt[j] + c.owed[j]) - c.shortfall[j]


cdef void write_answer(
    const Clearing* c, const double* assets, const double* debt, double* payments, double* equity,
    signed char* status,
) noexcept nogil:
    cdef Py_ssize_t j, k
    write_vectors(c, assets, debt, payments, equity)
    memset(status, SOLVENT, c.n)
    for k in range(c.count):
        j = c.defaulters[k]
        payments[j] *= 1 - c.unpaid[j]
        status[j] = c.status[j]


def clear_rows(
    const double[:, ::1] liabilities, const double[:, ::1] assets, const double[::1] debt,
    bint equal, double alpha, double beta, double[:, ::1] payments, double[:, ::1] equity,
    signed char[:, ::1] status, const unsigned char[::1] stop,
):
    cdef Clearing c
    cdef Scratch scratch
    cdef Py_ssize_t row
    cdef bint done
    with nogil:
        open_scratch(&scratch)
        prepare(&c, debt.shape[0], &scratch)
        c.equal, c.alpha, c.beta = equal, alpha, beta
        done = not scratch.failed
        if done:
            use_network(&c, &liabilities[0, 0])
        for row in range(assets.shape[0]):
            done = done and settle(&c, &assets[row, 0], &debt[0], &stop[0])
            if done:
                write_answer(
                    &c, &assets[row, 0], &debt[0], &payments[row, 0], &equity[row, 0],
                    &status[row, 0],
                )
        close_scratch(&scratch)
    if not done:
        raise MemoryError
