"""Plain versions of the kernels, written straight from the definitions."""

import numpy as np


def ras(prior, row_totals, column_totals):
    matrix = np.array(prior, float)
    for _ in range(200_000):
        for axis, totals in ((1, row_totals), (0, column_totals)):
            sums = matrix.sum(axis)
            factors = np.divide(totals, sums, out=np.zeros(len(sums)), where=sums > 0)
            matrix *= np.expand_dims(factors, axis)
        if np.allclose(matrix.sum(1), row_totals, rtol=1e-13, atol=0):
            return matrix
    raise AssertionError("the twin did not converge")


def cascade(liabilities, fails, lgd, trigger):
    """Return who failed, the rounds and the losses. `fails(loss, exposure)` is the rule."""
    failed = np.isin(np.arange(len(liabilities)), trigger)
    for rounds in range(len(liabilities) + 1):
        loss = (lgd * liabilities)[failed].sum(0)
        fresh = fails(loss, liabilities[failed].sum(0)) & ~failed
        if not fresh.any():
            return failed, rounds, loss
        failed |= fresh
    raise AssertionError("unreachable")


def dominates(a, b, degree):
    """Whether the counts a dominate the counts b, in exact fractions."""
    from fractions import Fraction

    def risk(counts, k):
        weights = [(x > k) if degree == 1 else max(x - k, 0) for x in range(len(counts))]
        return Fraction(
            sum(w * int(c) for w, c in zip(weights, counts, strict=True)), int(sum(counts))
        )

    gaps = [risk(a, k) - risk(b, k) for k in range(max(len(a), len(b)))]
    return max(gaps) <= 0 and min(gaps) < 0
