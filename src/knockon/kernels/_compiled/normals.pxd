# Keyed normal shocks, sixteen scenarios at a time, by the Box-Muller transform.
#
# The logarithm, sine and exponential are written out as polynomials: libm's do not vectorise, and
# they round differently on different processors. Shocks have single precision and reach 6.6.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from knockon.kernels._compiled.keyed cimport cross, draw_bits
from knockon.kernels._compiled.support cimport const_floats, floats, inlined

cdef extern from "<math.h>" nogil:
    float sqrtf(float)

cdef enum:
    PAIRS = 8
    WIDTH = 16

cdef inline uint32_t scatter(uint32_t x) noexcept nogil:
    """Make the low bits of a crossed pair of keys as good as its top bits."""
    x = (x ^ (x >> 15)) * 0x27D4EB2FU
    return x ^ (x >> 16)

cdef inline inlined normal_pairs(
    const uint32_t* low, const uint32_t* high, uint64_t key, floats shocks
) noexcept nogil:
    cdef uint32_t radial, angular, bits, key_low = <uint32_t>key, key_high = key >> 32
    cdef int32_t exponent
    cdef float u, s, s2, radius, x, x2, sine, cosine
    cdef int lane
    for lane in range(PAIRS):
        radial = scatter(cross(low[lane], high[lane], key_low, key_high))
        angular = scatter(cross(high[lane], low[lane], key_high, key_low))
        # u / 2^31 is uniform. Split it into a power of two and a factor near 1.
        u = <float><int32_t>(radial >> 1) + <float>0.5
        memcpy(&bits, &u, 4)
        exponent = <int32_t>(bits - 0x3F3504F3U) >> 23
        bits -= <uint32_t>exponent << 23
        memcpy(&u, &bits, 4)
        s = (u - <float>1) / (u + <float>1)
        s2 = s * s
        radius = sqrtf(
            <float>(31 - exponent) * <float>0.6931471806
            - s * (<float>2 + s2 * (<float>0.6666667 + s2 * (<float>0.3997 + s2 * <float>0.2987)))
        )
        # An angle within 45 degrees of the diagonal, then a random sign for each coordinate.
        x = <float><int32_t>(angular << 2) * <float>3.6572952e-10
        x2 = x * x
        sine = x + x * x2 * (<float>-0.16666655 + x2 * (<float>0.00833216 - x2 * <float>0.00019515))
        cosine = <float>1 + x2 * (
            <float>-0.49999895 + x2 * (<float>0.04165629 - x2 * <float>0.00135978)
        )
        shocks[lane] = (-radius if angular & 0x80000000U else radius) * (cosine + sine)
        shocks[PAIRS + lane] = (-radius if angular & 0x40000000U else radius) * (cosine - sine)

cdef inline inlined independent_shocks(
    Py_ssize_t n, const uint64_t* keys, uint64_t stream, int64_t block, float* shocks
) noexcept nogil:
    """Fill shocks[bank, WIDTH] for one block of a stream. The keys must be well mixed."""
    cdef uint32_t low[PAIRS]
    cdef uint32_t high[PAIRS]
    cdef uint64_t bits
    cdef Py_ssize_t i
    for i in range(PAIRS):
        bits = draw_bits(stream, block * PAIRS + i)
        low[i], high[i] = <uint32_t>bits, bits >> 32
    for i in range(n):
        normal_pairs(low, high, keys[i], shocks + i * WIDTH)

cdef inline inlined mix_shocks(
    Py_ssize_t n, Py_ssize_t factors, const_floats root, const int* spans, const_floats shocks,
    floats mixed,
) noexcept nogil:
    """mixed = root @ shocks, where row i of root is zero outside spans[2i] to spans[2i + 1]."""
    cdef float sums[WIDTH]
    cdef Py_ssize_t i, k, lane
    for i in range(n):
        for lane in range(WIDTH):
            sums[lane] = 0
        for k in range(spans[2 * i], spans[2 * i + 1]):
            for lane in range(WIDTH):
                sums[lane] += root[i * factors + k] * shocks[k * WIDTH + lane]
        for lane in range(WIDTH):
            mixed[i * WIDTH + lane] = sums[lane]

cdef inline double exponential(double x) noexcept nogil:
    """exp(x) to about 1e-15, with x held within 300 of zero."""
    x = min(max(x, -300.0), 300.0)
    cdef double shifted = x * 1.4426950408889634 + 6755399441055744.0
    cdef double whole = shifted - 6755399441055744.0
    cdef double r = (x - whole * 0.6931471803691238) - whole * 1.9082149292705877e-10
    cdef double r2 = r * r
    cdef double r4 = r2 * r2
    cdef double scale
    cdef uint64_t bits
    memcpy(&bits, &shifted, 8)
    bits = (bits + 1023) << 52
    memcpy(&scale, &bits, 8)
    return scale * (1 + (r + r2 * (
        (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120))
        + r4 * ((1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880))
                + r4 * (1.0 / 3628800 + r * (1.0 / 39916800) + r2 * (1.0 / 479001600)))
    )))
