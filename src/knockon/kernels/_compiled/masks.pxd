# Comparisons that give a bit for each value. Compilers do not find these instructions themselves.

from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #if defined(__SSE2__) || defined(_M_X64)
    #include <emmintrin.h>
    static inline unsigned knockon_eight_above(const float *x, const float *limit) {
        return _mm_movemask_ps(_mm_cmpgt_ps(_mm_loadu_ps(x), _mm_loadu_ps(limit)))
            | _mm_movemask_ps(_mm_cmpgt_ps(_mm_loadu_ps(x + 4), _mm_loadu_ps(limit + 4))) << 4;
    }
    static inline unsigned knockon_four_above(const double *x, const double *limit) {
        return _mm_movemask_pd(_mm_cmpgt_pd(_mm_loadu_pd(x), _mm_loadu_pd(limit)))
            | _mm_movemask_pd(_mm_cmpgt_pd(_mm_loadu_pd(x + 2), _mm_loadu_pd(limit + 2))) << 2;
    }
    #else
    #define KNOCKON_ABOVE(name, type, lanes) \\
        static inline unsigned name(const type *x, const type *limit) { \\
            unsigned mask = 0; \\
            for (int k = 0; k < lanes; k++) mask |= (unsigned)(x[k] > limit[k]) << k; \\
            return mask; \\
        }
    KNOCKON_ABOVE(knockon_eight_above, float, 8)
    KNOCKON_ABOVE(knockon_four_above, double, 4)
    #endif
    #if defined(__GNUC__)
    #define knockon_lowest_bit __builtin_ctzll
    #else
    static inline int knockon_lowest_bit(unsigned long long bits) {
        int place = 0;
        while (!(bits >> place & 1)) place++;
        return place;
    }
    #endif
    """
    unsigned lanes_above "knockon_eight_above"(const float* x, const float* limit) noexcept nogil
    unsigned four_above "knockon_four_above"(const double* x, const double* limit) noexcept nogil
    int lowest_bit "knockon_lowest_bit"(uint64_t bits) noexcept nogil

cdef inline uint64_t doubles_above(
    Py_ssize_t count, const double* x, const double* limit
) noexcept nogil:
    """For up to 64 values."""
    cdef uint64_t above = 0
    cdef Py_ssize_t j, whole = count - count % 4
    for j in range(0, whole, 4):
        above |= <uint64_t>four_above(x + j, limit + j) << j
    for j in range(whole, count):
        above |= <uint64_t>(x[j] > limit[j]) << j
    return above
