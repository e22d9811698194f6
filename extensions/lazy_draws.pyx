"""Cascades in which a claim is drawn only if its holder's fate depends on it: for many creditors.

Adding up exposures is cheap, and bounds each creditor's charges from both sides. Its claims are
drawn, largest debtor first, only while those bounds straddle its limit. Draws are keyed, so the
same banks fail as if all had been drawn. Whether a claim is drawn never depends on its own value,
so counting the others at the mean LGD leaves the expected loss unbiased.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from knockon.kernels._compiled.keyed cimport cross, draw_bits
from knockon.kernels._compiled.reach cimport (
    LANES, Group, Reach, Tally, lanes_above, record, weight_of,
)
from knockon.kernels._compiled.support cimport (
    Scratch, const_floats, floats, inlined, is_set, lowest_bit, take, take_doubles, take_ints,
    vectorised,
)

# Sums in single precision are trusted to this share when they stand in for draws.
cdef float MARGIN = 1e-4

cdef struct Creditor:
    float limit
    float steepest  # the charge on a unit of claim at the largest LGD, or zero
    float mean_lgd
    uint32_t key_low
    uint32_t key_high
    uint32_t table

cdef struct Progress:  # one creditor's claims as far as they have been drawn
    float charges
    float weight
    int claims

cdef struct Debt:  # a failed bank that owes something
    const float* row
    uint32_t key_low
    uint32_t key_high

cdef struct Sized:
    float size
    int member

cdef struct Work:
    Py_ssize_t width
    Creditor* creditor
    Progress* progress
    float** rows  # NULL until the member first fails
    float* free_rows
    float* no_row
    float* exposure
    float* alarm  # the exposure above which a creditor may have failed
    float* first_alarm
    Py_ssize_t words  # in a set of members, which has a bit for each by its rank
    int* rank
    Debt* debts  # by rank
    uint64_t* owing
    uint64_t* drawn  # a set for each creditor
    const float** fresh_rows
    int* failed
    int* doubtful
    double* surprises  # summed over the draws: charges beyond those at the mean LGD


cdef const float* row_of(const Reach* reach, Work* work, int debtor) noexcept nogil:
    cdef int creditor
    cdef bint owes = False
    if work.rows[debtor] == NULL:
        for creditor in range(reach.exposed):
            work.free_rows[creditor] = weight_of(reach, debtor, creditor)
            owes |= work.free_rows[creditor] > 0
        work.rows[debtor] = work.free_rows if owes else work.no_row
        work.free_rows += owes * work.width
    return work.rows[debtor]


cdef inline float alarm_of(const Creditor* creditor, const Progress* progress) noexcept nogil:
    cdef float room = creditor.limit - progress.charges
    if room < 0:
        return -1
    if creditor.steepest == 0:
        return INFINITY
    return (progress.weight + room / creditor.steepest) * (1 - MARGIN)


cdef inline inlined add_rows(
    Py_ssize_t width, const_floats a, const_floats b, const_floats c, const_floats d, floats total
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(width):
        total[j] += (a[j] + b[j]) + (c[j] + d[j])


cdef inline inlined decide(
    const Reach* reach, Work* work, int member, int debts, int* failures
) noexcept nogil:
    """Draw a creditor's claims until it has surely failed or surely not."""
    cdef Creditor creditor = work.creditor[member]
    cdef Progress progress = work.progress[member]
    cdef const Debt* debt
    cdef float exposure = work.exposure[member], relief = reach.relief
    cdef float weight, lgd, rest, surprise = 0
    cdef uint64_t* drawn = work.drawn + member * work.words
    cdef uint64_t pending
    cdef Py_ssize_t word = 0
    cdef bint fails = False, decided = False
    if progress.claims == 0:
        memset(drawn, 0, work.words * sizeof(uint64_t))
    while progress.claims < debts and not decided:
        pending = work.owing[word] & ~drawn[word]
        while pending and not decided:
            debt = work.debts + 64 * word + lowest_bit(pending)
            pending &= pending - 1
            weight = debt.row[member]
            lgd = reach.quantiles[
                creditor.table
                + (cross(debt.key_low, debt.key_high, creditor.key_low, creditor.key_high) >> 16)
            ]
            progress.claims += 1
            progress.charges += (lgd - relief) * weight
            progress.weight += weight
            surprise += (lgd - creditor.mean_lgd) * weight
            rest = exposure * (1 + MARGIN) - progress.weight
            fails = progress.charges - relief * rest > creditor.limit
            decided = fails | (progress.charges + creditor.steepest * rest <= creditor.limit)
        drawn[word] = work.owing[word] & ~pending
        word += 1
    if progress.claims == debts:
        fails = progress.charges > creditor.limit
    work.progress[member] = progress
    work.surprises[member] += surprise
    work.alarm[member] = INFINITY if fails else alarm_of(&creditor, &progress)
    work.failed[failures[0]] = member
    failures[0] += fails


cdef vectorised run_draw(Reach* reach, Work* work, Tally* tally, uint64_t draw) noexcept nogil:
    cdef int k, lane, member, rank, doubts, added, charged = 0, debts = 0, rounds = -1
    cdef int failures = reach.triggers
    cdef unsigned mask
    cdef uint64_t bits
    cdef double size = 0
    cdef const float* row
    cdef const float** rows = work.fresh_rows
    memset(work.owing, 0, work.words * sizeof(uint64_t))
    memset(work.exposure, 0, work.width * sizeof(float))
    memset(work.progress, 0, reach.exposed * sizeof(Progress))
    memcpy(work.alarm, work.first_alarm, work.width * sizeof(float))
    for k in range(reach.triggers):
        work.failed[k] = reach.exposed + k
    while charged < failures:
        added = 0
        for k in range(charged, failures):
            member = work.failed[k]
            reach.member[member].failures += 1
            size += reach.member[member].size
            row, rank = row_of(reach, work, member), work.rank[member]
            if row != work.no_row:
                bits = draw_bits(reach.member[member].key, draw)
                work.debts[rank] = Debt(row, <uint32_t>bits, bits >> 32)
                work.owing[rank >> 6] |= <uint64_t>1 << (rank & 63)
                rows[added] = row
                added += 1
        charged, debts = failures, debts + added
        for k in range(3):
            rows[added + k] = work.no_row
        for k in range(0, added, 4):
            add_rows(work.width, rows[k], rows[k + 1], rows[k + 2], rows[k + 3], work.exposure)
        doubts = 0
        for k in range(0, work.width, 8):
            mask = lanes_above(work.exposure + k, work.alarm + k)
            if mask:
                for lane in range(LANES):
                    work.doubtful[doubts] = k + lane
                    doubts += mask >> lane & 1
        for k in range(doubts):
            decide(reach, work, work.doubtful[k], debts, &failures)
        rounds += 1
    record(tally, failures, rounds, size, 1)


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    cdef const Sized* x = <const Sized*>a
    cdef const Sized* y = <const Sized*>b
    return (x.size < y.size) - (x.size > y.size) if x.size != y.size else x.member - y.member


cdef void rank_debtors(const Reach* reach, Sized* sized, int* rank) noexcept nogil:
    """By what each owes a sample of the creditors. The order affects only the speed."""
    cdef int k, creditor, members = reach.exposed + reach.triggers
    for k in range(members):
        sized[k].member = k
        for creditor in range(min(reach.exposed, 16)):
            sized[k].size += weight_of(reach, k, creditor)
    qsort(sized, members, sizeof(Sized), larger_first)
    for k in range(members):
        rank[sized[k].member] = k


cdef void draw_lazily(Reach* reach, Tally* tally, Scratch* scratch) noexcept nogil:
    cdef Py_ssize_t j, k, members = reach.exposed + reach.triggers, width = reach.groups * LANES
    cdef int64_t draw
    cdef Py_ssize_t words = (members + 63) // 64
    cdef const Group* group
    cdef Sized* sized = <Sized*>take(scratch, members, sizeof(Sized))
    cdef Work work = Work(
        width=width, creditor=<Creditor*>take(scratch, width, sizeof(Creditor)),
        progress=<Progress*>take(scratch, width, sizeof(Progress)),
        rows=<float**>take(scratch, members, sizeof(float*)),
        free_rows=<float*>take(scratch, members * width, 4), no_row=<float*>take(scratch, width, 4),
        exposure=<float*>take(scratch, width, 4), alarm=<float*>take(scratch, width, 4),
        first_alarm=<float*>take(scratch, width, 4),
        words=words, rank=take_ints(scratch, members),
        debts=<Debt*>take(scratch, members, sizeof(Debt)), owing=<uint64_t*>take(scratch, words, 8),
        drawn=<uint64_t*>take(scratch, width * words, 8),
        fresh_rows=<const float**>take(scratch, members + 4, sizeof(float*)),
        failed=take_ints(scratch, members + 1), doubtful=take_ints(scratch, width + 1),
        surprises=take_doubles(scratch, width),
    )
    if scratch.failed:
        return
    rank_debtors(reach, sized, work.rank)
    for j in range(reach.exposed):
        group, k = reach.group + j // LANES, j % LANES
        work.creditor[j] = Creditor(
            group.limit[k], max(reach.member[j].largest_lgd - reach.relief, 0),
            reach.member[j].mean_lgd, group.key_low[k], group.key_high[k], group.table[k],
        )
        work.first_alarm[j] = alarm_of(work.creditor + j, work.progress + j)
    for draw in range(reach.first_draw, reach.first_draw + reach.draws):
        if is_set(reach.stop):
            return
        run_draw(reach, &work, tally, draw)
    for k in range(members):
        if work.rows[k] != NULL and work.rows[k] != work.no_row:
            for j in range(reach.exposed):
                work.surprises[j] += (
                    <double>reach.member[k].failures * work.rows[k][j]
                    * (reach.member[j].mean_lgd - reach.relief)
                )
    for j in range(reach.exposed):
        reach.member[j].charges = work.surprises[j]
