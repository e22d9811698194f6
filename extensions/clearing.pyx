"""Eisenberg-Noe clearing, with the bankruptcy costs of Rogers and Veraart.

Start from full payment and push each defaulter's shortfall on to its creditors, which approaches
the greatest clearing vector from above. Defaulters push among themselves in a compact block, and
only its outcome goes to the other banks. When losses circle a nearly closed loop pushing is slow,
so the defaulters' equations are then solved exactly. A network of product form needs no pushing.
"""

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from knockon.kernels._compiled.masks cimport doubles_above, lowest_bit
from knockon.kernels._compiled.product cimport factorise, solve_total
from knockon.kernels._compiled.support cimport (
    ROUNDING, Scratch, add_four, add_multiple, close_scratch, const_doubles, doubles, inlined,
    is_set, open_scratch, take, take_doubles, take_ints, vectorised,
)

cdef enum:
    FEW = 4
    ROUGH_SWEEPS = 3

cdef double SETTLED = 1e-13, NOISE = 2e-16  # as shares of what a bank owes


cdef void prepare(Clearing* c, Py_ssize_t n, Scratch* scratch) noexcept nogil:
    """Allocate for up to n banks, with senior external debt and no costs."""
    cdef Py_ssize_t length = n // 8 * 8 + 16
    c.n, c.alpha, c.beta, c.equal, c.enough = n, 1, 1, False, n + 1
    c.owed, c.claims = take_doubles(scratch, n), take_doubles(scratch, n)
    c.unpaid, c.shortfall = take_doubles(scratch, n), take_doubles(scratch, n)
    c.defaulters, c.status = take_ints(scratch, n), <signed char*>take(scratch, n, 1)
    c.room, c.scratch, c.block, c.stride = take_doubles(scratch, n), scratch, NULL, 0
    c.base = take_doubles(scratch, 9 * length)
    if c.base != NULL:
        c.slope, c.share, c.missed = c.base + length, c.base + 2 * length, c.base + 3 * length
        c.rise, c.earlier_rise = c.base + 4 * length, c.base + 5 * length
        c.earlier_missed, c.u, c.v = c.base + 6 * length, c.base + 7 * length, c.base + 8 * length


cdef void use_network(Clearing* c, const double* liabilities) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double total
    c.liabilities, c.product = liabilities, factorise(c.n, liabilities, c.u, c.v)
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
    cdef Py_ssize_t j, k, start, count = c.count
    cdef int* defaulters = c.defaulters
    cdef double means, share
    cdef uint64_t broke
    for start in range(0, c.n, 64):
        broke = doubles_above(min(64, c.n - start), c.shortfall + start, c.room + start)
        while broke:
            defaulters[count] = start + lowest_bit(broke)
            count += 1
            broke &= broke - 1
    for k in range(c.count, count):
        j = defaulters[k]
        c.room[j], c.status[j], c.unpaid[j] = 1e308, status, 0
        c.base[k], c.slope[k], c.share[k] = 0, 0, 0
        if c.owed[j] > 0:
            # Costs shrink what a bank has; they do not shrink a deficit.
            means = min(assets[j], c.alpha * assets[j]) + c.beta * c.claims[j]
            share = 1 / (c.owed[j] + debt[j] if c.equal else c.owed[j])
            c.base[k] = (c.owed[j] + debt[j] - means) * share
            c.slope[k] = c.beta * share
    c.count = count


cdef inline inlined extend_block(Clearing* c, Py_ssize_t known) noexcept nogil:
    """Copy the debts among the defaulters, beyond those among the first `known`."""
    cdef Py_ssize_t a, b, m = c.count
    cdef const int* defaulters = c.defaulters
    cdef const double* row
    cdef double* copy
    if m > c.stride:
        c.stride, known = (min(c.n, 2 * m + 128) + 7) // 8 * 8, 0
        c.block = take_doubles(c.scratch, c.stride * c.stride)
        if c.block == NULL:
            c.stride = 0
            return
    for a in range(m):
        row, copy = c.liabilities + defaulters[a] * c.n, c.block + a * c.stride
        c.missed[a] = c.shortfall[defaulters[a]]
        for b in range(known if a < known else 0, m):
            copy[b] = row[defaulters[b]]
    for a in range(m, m + 4):  # sweeps take four at a time, and these pass nothing on
        c.base[a], c.slope[a], c.share[a], c.missed[a] = 0, 0, 0, 0


cdef inline inlined raise_four(
    const_doubles base, const_doubles slope, const_doubles missed, doubles share, doubles rise
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double raised
    for k in range(4):
        raised = max(min(base[k] + slope[k] * missed[k], 1.0), share[k])
        rise[k] = raised - share[k]
        share[k] = raised


cdef inline inlined sweep(Clearing* c, double* largest) noexcept nogil:
    """Push each defaulter's new shortfall on to the other defaulters."""
    cdef Py_ssize_t k, step = c.stride, m = (c.count + 3) // 4 * 4
    cdef const double* rows
    cdef double* rise = c.earlier_rise
    cdef double top = 0, most
    c.rise, c.earlier_rise = rise, c.rise
    for k in range(0, m, 4):
        raise_four(c.base + k, c.slope + k, c.missed + k, c.share + k, rise + k)
        most = max(max(rise[k], rise[k + 1]), max(rise[k + 2], rise[k + 3]))
        if most > 0:
            rows = c.block + k * step
            add_four(m, rise + k, rows, rows + step, rows + 2 * step, rows + 3 * step, c.missed)
            top = max(top, most)
    largest[0] = top


cdef inline inlined leap(Clearing* c) noexcept nogil:
    """Add the rest of the geometric series at once.

    No rise shrank by more than `ratio` in the last sweep, and the sweep is a non-negative map, so
    none will in later ones. The leap therefore never overshoots, if it stops at the first cap.
    """
    cdef Py_ssize_t k
    cdef double length, ratio = 1, crowding = 1e-200
    cdef double* share = c.share
    cdef double* missed = c.missed
    cdef const double* rise = c.rise
    for k in range(c.count):
        ratio = min(ratio, (rise[k] + 1e-200) / (c.earlier_rise[k] + 1e-200))
        crowding = max(crowding, rise[k] / (1 - share[k] + 1e-100))
    if 0 < ratio < 0.999:
        length = ratio / max(1 - ratio, crowding)
        add_multiple(c.count, length, rise, share)
        for k in range(c.count):
            missed[k] += length * (missed[k] - c.earlier_missed[k])


cdef inline bint dies_away(const Clearing* c, double largest) noexcept nogil:
    """Whether every rise has shrunk so fast that all those to come add up to less than SETTLED."""
    cdef double ratio = SETTLED / (SETTLED + largest)
    cdef Py_ssize_t k
    for k in range(c.count):
        if c.rise[k] > ratio * c.earlier_rise[k] + NOISE:
            return False
    return True


cdef inline inlined converge(
    Clearing* c, int most_sweeps, const unsigned char* stop, bint* settled
) noexcept nogil:
    cdef double largest
    cdef int _, steady = 0
    settled[0] = False
    for _ in range(most_sweeps):
        steady += 1
        if steady == 3:
            memcpy(c.earlier_missed, c.missed, c.count * sizeof(double))
        sweep(c, &largest)
        settled[0] = largest < NOISE or steady > 1 and dies_away(c, largest)
        if settled[0] or is_set(stop):
            return
        if steady == 3:
            leap(c)
            steady = 0


cdef inline inlined charge_creditors(Clearing* c) noexcept nogil:
    """Bring every bank's shortfall up to date with the block."""
    cdef Py_ssize_t i, k, waiting = 0
    cdef double rises[4]
    cdef const double* rows[4]
    for k in range(c.count):
        i = c.defaulters[k]
        rises[waiting], rows[waiting] = c.share[k] - c.unpaid[i], c.liabilities + i * c.n
        waiting += c.share[k] != c.unpaid[i]
        c.unpaid[i] = c.share[k]
        if waiting == 4:
            add_four(c.n, rises, rows[0], rows[1], rows[2], rows[3], c.shortfall)
            waiting = 0
    for k in range(waiting):
        add_multiple(c.n, rises[k], rows[k], c.shortfall)


cdef inline inlined clear_product(Clearing* c, Py_ssize_t known, bint* solved) noexcept nogil:
    """Solve for the listed defaulters in a network of product form, if that can be done."""
    cdef Py_ssize_t j, k
    cdef double reach, kept, total
    cdef double* weights = c.earlier_missed
    cdef double* base = c.rise
    cdef double* slope = c.earlier_rise
    for k in range(known, c.count):
        j = c.defaulters[k]
        reach = c.slope[k] * c.v[j]
        kept = 1 / (1 + reach * c.u[j])  # a bank does not lend to itself
        weights[k], base[k], slope[k] = c.u[j], c.base[k] * kept, reach * kept
    total = solve_total(c.count, weights, base, slope)
    solved[0] = total >= 0
    if solved[0]:
        for j in range(c.n):
            c.shortfall[j] = c.v[j] * total
        for k in range(c.count):
            j = c.defaulters[k]
            c.share[k] = c.unpaid[j] = max(min(base[k] + slope[k] * total, 1.0), 0.0)
            c.shortfall[j] = c.v[j] * max(total - weights[k] * c.share[k], 0.0)


cdef vectorised push_shortfalls(
    Clearing* c, const double* assets, const double* debt, const unsigned char* stop, bint* done
) noexcept nogil:
    cdef int sweeps, known = 0
    cdef bint solved, settled = False
    done[0] = True
    c.count = 0
    find_room(c.n, assets, debt, c.owed, c.claims, c.room, c.shortfall)
    admit(c, assets, debt, FUNDAMENTAL)
    if c.count == 1 < c.enough:  # the commonest case needs no block, unless it spreads
        c.share[0] = min(max(c.base[0], 0.0), 1.0)
        charge_creditors(c)
        admit(c, assets, debt, CONTAGIOUS)
        if c.count == 1:
            return
    solved = c.product
    while solved and known < c.count < c.enough:
        clear_product(c, known, &solved)
        known = c.count
        admit(c, assets, debt, CONTAGIOUS)
    if solved:
        return
    known = 0
    while c.count < c.enough and (c.count > known or 0 < c.count and not settled):
        if c.count > known:
            extend_block(c, known)
        if c.block == NULL or is_set(stop):
            done[0] = c.block != NULL
            return
        # While defaulters are still being found, a rough answer is enough to find the next.
        sweeps = ROUGH_SWEEPS if c.count > max(known, FEW) else 60 + c.count // 2
        converge(c, sweeps, stop, &settled)
        if not settled and c.count == known:
            done[0] = settled = solve_exactly(c, stop)
            if not done[0]:
                return
        known = c.count
        charge_creditors(c)
        admit(c, assets, debt, CONTAGIOUS)


cdef bint solve_exactly(Clearing* c, const unsigned char* stop) noexcept nogil:
    """Solve for what the listed defaulters pay, given that all the others pay in full.

    Start with none of them paying, and eliminate one that can pay something until none is left
    (Chandrasekaran 1970). The system is an M-matrix, so no pivoting is needed.
    """
    cdef Py_ssize_t a, b, pivot, paying = 0, m = c.count, width = m + 1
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
        row = rows + a * width
        row[m] = 1 - c.base[a]
        for b in range(m):
            row[b] = -c.slope[a] * c.block[b * c.stride + a]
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
    memset(c.missed, 0, m * sizeof(double))
    for a in range(m):
        c.share[a] = min(max(1 - paid[a], 0.0), 1.0)
        add_multiple(m, c.share[a], c.block + a * c.stride, c.missed)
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
