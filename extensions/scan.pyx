"""One pass over an array to check its values."""

from libc.stdint cimport uint64_t

from knockon.kernels._compiled.support cimport vectorised


cdef vectorised combine_bits(Py_ssize_t n, const uint64_t* bits, uint64_t* found) noexcept nogil:
    cdef uint64_t combined = 0
    cdef Py_ssize_t i
    for i in range(n):
        # Adding to the exponent carries into the sign bit from about 3e150 upwards.
        combined |= bits[i] | (bits[i] + (<uint64_t>(2048 - 1523) << 52))
    found[0] = combined


def all_plain(const uint64_t[::1] bits):
    """Whether doubles, given as their bits, are all free of a sign, NaN and vast magnitudes."""
    cdef uint64_t found = 0
    if bits.shape[0]:
        with nogil:
            combine_bits(bits.shape[0], &bits[0], &found)
    return not found >> 63
