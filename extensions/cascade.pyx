"""Round-by-round default cascades.

A claim of size L on a failed bank charges its holder (LGD - relief) * L, and a bank fails once its
charges exceed its buffer. Only banks that fail at the largest LGD can fail at all, so each trigger
is first run once at that LGD, and the draws are made inside the set it reaches.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from knockon.kernels._compiled.keyed cimport cross, draw_bits, mix, subkey
from knockon.kernels._compiled.support cimport (
    Scratch, add_multiple, close_scratch, const_floats, floats, inlined, is_set, open_scratch, take,
    take_doubles, take_ints, vectorised,
)

import numpy as np

cdef extern from *:
    """
    #if defined(__SSE2__) || defined(_M_X64)
    #include <emmintrin.h>
    static inline unsigned lanes_above(const float *x, const float *limit) {
        return _mm_movemask_ps(_mm_cmpgt_ps(_mm_loadu_ps(x), _mm_loadu_ps(limit)))
            | _mm_movemask_ps(_mm_cmpgt_ps(_mm_loadu_ps(x + 4), _mm_loadu_ps(limit + 4))) << 4;
    }
    #else
    static inline unsigned lanes_above(const float *x, const float *limit) {
        unsigned mask = 0;
        for (int lane = 0; lane < 8; lane++) mask |= (unsigned)(x[lane] > limit[lane]) << lane;
        return mask;
    }
    #endif
    """
    unsigned lanes_above(const float* x, const float* limit) noexcept nogil
    ctypedef uint32_t* words "uint32_t *__restrict"
    ctypedef const uint32_t* const_words "const uint32_t *__restrict"

cdef enum:
    LANES = 8
    QUANTILES = 65536  # entries in the table of one LGD distribution
    SHARE_BINS = 101  # whole percentages, rounded up
    BLOCK_CELLS = 2048  # draws times banks in flight, sized for the first-level cache
    BATCH = 32  # groups of claims hashed before their look-ups, which then overlap

# Draws are summed in single precision, so a tie needs this much room to survive.
cdef double SINGLE_TIE = 1e-6

# For each 8-bit mask: how many lanes are set, and which.
cdef uint8_t LANE_COUNT[256]
cdef uint8_t LANE_LIST[256][LANES]
for _mask in range(256):
    for _lane in range(LANES):
        if _mask >> _lane & 1:
            LANE_LIST[_mask][LANE_COUNT[_mask]] = _lane
            LANE_COUNT[_mask] += 1


cdef struct Group:  # eight creditors
    float limit[LANES]
    uint32_t key_low[LANES]
    uint32_t key_high[LANES]
    uint32_t table[LANES]

cdef struct Claims:  # what one debtor owes a group, as shares of each creditor's exposure
    float weight[LANES]
    int group

cdef struct Debtor:
    uint64_t key
    double size
    int64_t failures
    Claims* claims  # NULL until the bank first fails
    int groups
    int bank

cdef struct Reach:  # the banks one trigger can bring down: `exposed` creditors, then the triggers
    int exposed
    int triggers
    int groups
    Group* group
    Debtor* debtor
    Claims* free_claims
    const double* liabilities
    const double* exposure
    Py_ssize_t n
    const float* quantiles
    float relief

cdef struct Block:  # draws that advance together
    int draws
    uint64_t first
    float* charges  # [draw, creditor]
    uint8_t* failed  # [draw, group], a bit a bank
    uint32_t* queue  # failures yet to be charged, as draw << 16 | debtor
    int* active
    int* count
    int* rounds
    double* size

cdef struct Tally:
    int64_t* counts
    int64_t* rounds
    int64_t* shares
    double* share_sums
    double other_assets


cdef vectorised add_rows(
    Py_ssize_t n, const double* liabilities, const int* banks, int count, double* exposure
) noexcept nogil:
    cdef int k
    for k in range(count):
        add_multiple(n, 1.0, liabilities + banks[k] * n, exposure)


cdef Spread spread(
    Py_ssize_t n, const double* liabilities, const double* buffer, const double* charge,
    int triggers, int* order, int* failed_in, double* exposure,
) noexcept nogil:
    """Run one cascade with a fixed charge per unit of claim for each creditor.

    `order` starts with the triggers and ends with every failure. `failed_in` gets each bank's
    round, or -1, and `exposure` its claims on the banks that failed.
    """
    cdef Spread result = Spread(triggers, 0)
    cdef int j, charged = 0
    for j in range(n):
        failed_in[j] = -1
        exposure[j] = 0
    for j in range(triggers):
        failed_in[order[j]] = 0
    while True:
        add_rows(n, liabilities, order + charged, result.failed - charged, exposure)
        charged = result.failed
        for j in range(n):
            if charge[j] * exposure[j] > buffer[j] and failed_in[j] < 0:
                failed_in[j] = result.rounds + 1
                order[result.failed] = j
                result.failed += 1
        if result.failed == charged:
            return result
        result.rounds += 1


cdef void gather_claims(Reach* reach, Debtor* debtor) noexcept nogil:
    """Copy a debtor's row into groups, leaving out the groups it owes nothing."""
    cdef const double* row = reach.liabilities + debtor.bank * reach.n
    cdef Claims* claims
    cdef int group, lane, bank
    cdef bint owes
    debtor.claims = reach.free_claims
    for group in range(reach.groups):
        claims = reach.free_claims
        claims.group = group
        owes = False
        for lane in range(LANES):
            claims.weight[lane] = 0
            if group * LANES + lane < reach.exposed:
                bank = reach.debtor[group * LANES + lane].bank
                if row[bank] > 0:
                    claims.weight[lane] = <float>(row[bank] / reach.exposure[bank])
                    owes = True
        reach.free_claims += owes
        debtor.groups += owes


cdef inline inlined pick_quantiles(uint64_t bits, const Group* group, words picks) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        picks[lane] = group.table[lane] + (
            cross(<uint32_t>bits, bits >> 32, group.key_low[lane], group.key_high[lane]) >> 16
        )


cdef inline inlined charge_group(
    const_floats quantiles, const_words picks, float relief, const_floats weight, floats charges
) noexcept nogil:
    cdef float lgd[LANES]
    cdef int lane
    for lane in range(LANES):
        lgd[lane] = quantiles[picks[lane]]
    for lane in range(LANES):
        charges[lane] += (lgd[lane] - relief) * weight[lane]


cdef inline inlined charge_queue(Reach* reach, Block* block, int queued) noexcept nogil:
    """Charge the creditors of every bank in the queue."""
    cdef uint32_t picks[BATCH * LANES]
    cdef const float* weights[BATCH]
    cdef float* targets[BATCH]
    cdef const float* quantiles = reach.quantiles
    cdef const Group* groups = reach.group
    cdef const Claims* claims
    cdef Debtor* debtor
    cdef float* charges
    cdef float relief = reach.relief
    cdef uint64_t bits
    cdef Py_ssize_t item, draw, _, k, waiting = 0, width = reach.groups * LANES
    for item in range(queued):
        draw = block.queue[item] >> 16
        debtor = reach.debtor + (block.queue[item] & 0xFFFF)
        debtor.failures += 1
        block.size[draw] += debtor.size
        if debtor.claims == NULL:
            gather_claims(reach, debtor)
        bits = draw_bits(debtor.key, block.first + draw)
        charges = block.charges + draw * width
        claims = debtor.claims
        for _ in range(debtor.groups):
            pick_quantiles(bits, groups + claims.group, picks + waiting * LANES)
            weights[waiting] = &claims.weight[0]
            targets[waiting] = charges + claims.group * LANES
            claims += 1
            waiting += 1
            if waiting == BATCH:
                for k in range(BATCH):
                    charge_group(quantiles, picks + k * LANES, relief, weights[k], targets[k])
                waiting = 0
    for k in range(waiting):
        charge_group(quantiles, picks + k * LANES, relief, weights[k], targets[k])


cdef inline inlined enqueue(unsigned mask, uint32_t base, words queue) noexcept nogil:
    """Write all eight lanes; the caller keeps only those that were set. That saves a branch."""
    cdef int lane
    for lane in range(LANES):
        queue[lane] = base + LANE_LIST[mask][lane]


cdef vectorised run_block(Reach* reach, Block* block) noexcept nogil:
    """Run the block's cascades to their ends, all in the same round at any time."""
    cdef Py_ssize_t groups = reach.groups
    cdef Py_ssize_t draw, k, group, before, still, queued = 0, active = block.draws
    cdef int this_round = 0
    cdef unsigned fresh
    cdef const Group* creditors = reach.group
    cdef const float* charges = block.charges
    cdef uint8_t* failed = block.failed
    cdef uint32_t* queue = block.queue
    memset(block.charges, 0, block.draws * groups * LANES * sizeof(float))
    memset(failed, 0, block.draws * groups)
    for draw in range(block.draws):
        block.active[draw] = draw
        block.count[draw] = reach.triggers
        block.size[draw] = 0
        for k in range(reach.triggers):
            queue[queued] = draw << 16 | (reach.exposed + k)
            queued += 1
    while queued:
        charge_queue(reach, block, queued)
        queued = still = 0
        for k in range(active):
            draw = block.active[k]
            before = queued
            for group in range(groups):
                fresh = lanes_above(
                    charges + (draw * groups + group) * LANES, creditors[group].limit
                ) & ~failed[draw * groups + group]
                failed[draw * groups + group] |= fresh
                enqueue(fresh, draw << 16 | group * LANES, queue + queued)
                queued += LANE_COUNT[fresh]
            block.count[draw] += queued - before
            block.rounds[draw] = this_round
            block.active[still] = draw
            still += queued > before
        active = still
        this_round += 1


cdef inline void record(
    Tally* tally, int failed, int rounds, double size, int64_t draws
) noexcept nogil:
    cdef double share = size / tally.other_assets if size > 0 else 0
    # Rounded up, with room for a share that is a whole percentage but for rounding.
    cdef int percent = max(<int>(100 * share + (1 - 1e-9)), <int>(size > 0))
    tally.counts[failed] += draws
    tally.rounds[rounds] += draws
    tally.shares[min(percent, SHARE_BINS - 1)] += draws
    tally.share_sums[0] += draws * share
    tally.share_sums[1] += draws * share * share


cdef vectorised sum_charges(const Block* block, int width, double* sums) noexcept nogil:
    cdef Py_ssize_t draw, j
    for draw in range(block.draws):
        for j in range(width):
            sums[j] += block.charges[draw * width + j]


cdef vectorised add_failed_claims(
    Py_ssize_t n, const double* liabilities, const int64_t* failures, double* exposure
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        if failures[k]:
            add_multiple(n, failures[k], liabilities + k * n, exposure)


cdef class Engine:
    """A banking system and an LGD model, ready to be run from many threads.

    `quantiles` holds the tables of the LGD distributions end to end, and is empty for a constant.
    `table`, `largest_lgd` and `mean_lgd` give each creditor's table, and its top and mean.
    """

    cdef const double[:, ::1] liabilities
    cdef const double[::1] buffer, assets, mean_lgd, charge
    cdef const uint64_t[::1] keys
    cdef const float[::1] quantiles
    cdef const int[::1] table
    cdef double relief
    cdef uint64_t seed
    cdef bint random

    def __init__(
        self, liabilities, buffer, relief, assets, keys, seed, quantiles, table, largest_lgd,
        mean_lgd,
    ):
        self.liabilities, self.buffer, self.relief = liabilities, buffer, relief
        self.assets, self.keys, self.seed = assets, keys, seed
        self.quantiles, self.table, self.mean_lgd = quantiles, table, mean_lgd
        self.random = len(quantiles) > 0
        charge = largest_lgd - relief
        self.charge = np.maximum(charge, 0) if self.random else charge

    def run(
        self, const int[::1] members, const int64_t[::1] starts, int64_t first_draw, int64_t draws,
        const unsigned char[::1] stop,
    ):
        """Tally the draws of each trigger t, whose banks are members[starts[t]:starts[t + 1]]."""
        cdef Py_ssize_t t, n = self.buffer.shape[0], count = starts.shape[0] - 1
        tallies = (
            np.zeros((count, n + 1), np.int64), np.zeros((count, n), np.int64),
            np.zeros((count, n), np.int64), np.zeros((count, SHARE_BINS), np.int64),
            np.zeros((count, 2)), np.zeros((count, n)),
        )
        cdef int64_t[:, ::1] counts = tallies[0], failures = tallies[1]
        cdef int64_t[:, ::1] rounds = tallies[2], shares = tallies[3]
        cdef double[:, ::1] share_sums = tallies[4], losses = tallies[5]
        cdef Tally tally
        cdef bint enough_memory = True
        with nogil:
            for t in range(count):
                if enough_memory and not is_set(&stop[0]):
                    tally = Tally(&counts[t, 0], &rounds[t, 0], &shares[t, 0], &share_sums[t, 0], 0)
                    enough_memory = self.run_trigger(
                        &members[starts[t]], starts[t + 1] - starts[t], first_draw, draws, &tally,
                        &failures[t, 0], &losses[t, 0], &stop[0],
                    )
        if not enough_memory:
            raise MemoryError
        return tallies

    cdef bint run_trigger(
        self, const int* members, int triggers, int64_t first_draw, int64_t draws, Tally* tally,
        int64_t* failures, double* losses, const unsigned char* stop,
    ) noexcept nogil:
        cdef Py_ssize_t j, n = self.buffer.shape[0]
        cdef const double* liabilities = &self.liabilities[0, 0]
        cdef Scratch scratch
        open_scratch(&scratch)
        cdef int* order = take_ints(&scratch, n)
        cdef int* failed_in = take_ints(&scratch, n)
        cdef double* exposure = take_doubles(&scratch, n)
        cdef double* charges = take_doubles(&scratch, n + LANES)
        cdef double size = 0
        cdef Spread worst
        cdef int drawn = 0
        if scratch.failed:
            close_scratch(&scratch)
            return False

        for j in range(triggers):
            order[j] = members[j]
        worst = spread(
            n, liabilities, &self.buffer[0], &self.charge[0], triggers, order, failed_in, exposure
        )
        for j in range(n):
            if failed_in[j] != 0:
                tally.other_assets += self.assets[j]
        if self.random and worst.failed > triggers:
            drawn = worst.failed - triggers
            self.draw(
                &scratch, order, triggers, drawn, exposure, first_draw, draws, tally, failures,
                charges, stop,
            )
        else:
            for j in range(worst.failed):
                failures[order[j]] = draws
                size += self.assets[order[j]] if j >= triggers else 0
            record(tally, worst.failed, worst.rounds, size, draws)

        # A bank's own draws move the cascade only if it can fail; the others lose the mean LGD.
        add_failed_claims(n, liabilities, failures, losses)
        for j in range(drawn):
            charges[j] *= exposure[order[triggers + j]]
            charges[j] += self.relief * losses[order[triggers + j]]
        for j in range(n):
            losses[j] *= self.mean_lgd[j]
        for j in range(drawn):
            losses[order[triggers + j]] = max(charges[j], 0.0)
        close_scratch(&scratch)
        return not scratch.failed

    cdef void draw(
        self, Scratch* scratch, const int* order, int triggers, int exposed, const double* exposure,
        int64_t first_draw, int64_t draws, Tally* tally, int64_t* failures, double* charges,
        const unsigned char* stop,
    ) noexcept nogil:
        cdef int k, banks = exposed + triggers, groups = (exposed + LANES - 1) // LANES
        cdef int64_t done = 0, most = max(1, BLOCK_CELLS // (groups * LANES))
        cdef Reach reach = Reach(
            exposed=exposed, triggers=triggers, groups=groups,
            group=<Group*>take(scratch, groups, sizeof(Group)),
            debtor=<Debtor*>take(scratch, banks, sizeof(Debtor)),
            free_claims=<Claims*>take(scratch, <Py_ssize_t>banks * groups, sizeof(Claims)),
            liabilities=&self.liabilities[0, 0], exposure=exposure, n=self.buffer.shape[0],
            quantiles=&self.quantiles[0], relief=self.relief,
        )
        cdef Block block = Block(
            draws=0, first=0, charges=<float*>take(scratch, most * groups * LANES, sizeof(float)),
            failed=<uint8_t*>take(scratch, most * groups, 1),
            queue=<uint32_t*>take(scratch, most * banks + LANES, sizeof(uint32_t)),
            active=take_ints(scratch, most), count=take_ints(scratch, most),
            rounds=take_ints(scratch, most), size=take_doubles(scratch, most),
        )
        if scratch.failed:
            return
        self.describe(&reach, order)
        while done < draws and not is_set(stop):
            block.first = first_draw + done
            block.draws = min(most, draws - done)
            run_block(&reach, &block)
            sum_charges(&block, groups * LANES, charges)
            for k in range(block.draws):
                record(tally, block.count[k], block.rounds[k], block.size[k], 1)
            done += block.draws
        for k in range(banks):
            failures[reach.debtor[k].bank] = reach.debtor[k].failures

    cdef void describe(self, Reach* reach, const int* order) noexcept nogil:
        """Fill in the keys and limits of the banks in reach."""
        cdef uint64_t key, trigger_key = 0
        cdef int k, bank
        cdef double limit
        cdef Group* group
        for k in range(reach.triggers):
            trigger_key += mix(self.keys[order[k]] + 1)  # a sum ignores the order of the members
        trigger_key = subkey(self.seed, trigger_key)
        for k in range(reach.exposed + reach.triggers):
            bank = order[k + reach.triggers if k < reach.exposed else k - reach.exposed]
            key = subkey(trigger_key, self.keys[bank])
            reach.debtor[k].bank = bank
            reach.debtor[k].key = subkey(key, 0)
            if k < reach.exposed:
                reach.debtor[k].size = self.assets[bank]
                # A bank in reach without any exposure was in breach from the start.
                limit = self.buffer[bank] / reach.exposure[bank] if reach.exposure[bank] else -1
                key = subkey(key, 1)
                group = reach.group + k // LANES
                group.limit[k % LANES] = <float>(limit + SINGLE_TIE * min(fabs(limit), 1.0))
                group.key_low[k % LANES] = <uint32_t>key
                group.key_high[k % LANES] = key >> 32
                group.table[k % LANES] = self.table[bank] * QUANTILES
