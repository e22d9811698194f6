# The banks that one trigger can bring down, as both ways of drawing their cascades see them.
#
# Charges and limits are shares of each creditor's exposure to the banks in reach, so single
# precision serves whatever the currency unit.

from libc.stdint cimport int64_t, uint32_t, uint64_t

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

cdef enum:
    LANES = 8
    QUANTILES = 65536  # entries in the table of one LGD distribution
    SHARE_BINS = 101  # whole percentages, rounded up

cdef struct Group:  # eight creditors
    float limit[LANES]
    uint32_t key_low[LANES]
    uint32_t key_high[LANES]
    uint32_t table[LANES]  # where its quantiles start

cdef struct Member:
    uint64_t key
    double size
    double charges  # summed over the draws
    int64_t failures
    float mean_lgd
    float largest_lgd
    int bank

cdef struct Reach:  # the members are the `exposed` creditors, and then the triggers
    int exposed
    int triggers
    int groups
    Group* group
    Member* member
    const double* liabilities
    const double* exposure
    Py_ssize_t n
    const float* quantiles
    float relief
    int64_t first_draw
    int64_t draws
    const unsigned char* stop

cdef struct Tally:
    int64_t* counts
    int64_t* rounds
    int64_t* shares
    double* share_sums
    double other_assets

cdef inline float weight_of(const Reach* reach, int debtor, int creditor) noexcept nogil:
    cdef Py_ssize_t row = reach.member[debtor].bank, column = reach.member[creditor].bank
    cdef double owed = reach.liabilities[row * reach.n + column]
    return <float>(owed / reach.exposure[column]) if owed > 0 else 0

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
