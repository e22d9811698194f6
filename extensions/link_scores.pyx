"""Keyed scores for every possible link, from which a sampled network takes the highest."""

from libc.stdint cimport uint64_t

from knockon.kernels._compiled.keyed cimport draw_uniform, subkey


def shake(double[:, ::1] odds, const uint64_t[::1] keys, uint64_t seed):
    """Multiply each cell by logistic noise: it then exceeds 1 / z with chance z x / (1 + z x)."""
    cdef Py_ssize_t i, j
    cdef uint64_t key
    cdef double chance
    with nogil:
        for i in range(odds.shape[0]):
            key = subkey(seed, keys[i])
            for j in range(odds.shape[1]):
                chance = draw_uniform(key, keys[j])
                odds[i, j] *= chance / (1 - chance)
