"""Asset values and volatility from equity, which is a call on the assets struck at the debt.

With x = ln(V / D), v = s sqrt(T) and k = x / v + v / 2, equity over debt is e^x N(k) - N(k - v).
Each estimator is the root in ln s of one function, and each trial of s starts its inversions from
the last. The ratio m = phi(k) / N(k) gives dx / d ln s = -v m, and so Duan's score in closed form.
"""

from libc.math cimport M_SQRT1_2, NAN, erfc, exp, fabs, log, log1p, sqrt

import numpy as np

cdef enum:
    MLE = 0
    ITERATIVE = 1
    TWO_EQUATION = 2

cdef double LOWEST = log(1e-7), HIGHEST = log(10.0)


cdef class Series:
    """One firm's equity and debt. weights[t] is 1 / dt for each return, or 0 to leave it out."""

    cdef const double[::1] weights
    cdef double[::1] ratio, ceiling, debt_growth, x, k, delta, mills
    cdef double root_maturity, deviation, years, returns, equity_volatility
    cdef readonly double growth  # the mean log return a year, at the last volatility tried
    cdef readonly object state  # rows: ln(V / D), k, N(k), phi(k) / N(k)

    def __init__(self, const double[::1] equity, const double[::1] debt, weights, double maturity):
        cdef Py_ssize_t t, count = equity.shape[0]
        cdef double[:, ::1] rows
        rows = storage = np.zeros((7, count))
        self.state, self.weights, self.root_maturity = storage[:4], weights, sqrt(maturity)
        self.x, self.k, self.delta, self.mills = rows[0], rows[1], rows[2], rows[3]
        self.ratio, self.ceiling, self.debt_growth = rows[4], rows[5], rows[6]
        for t in range(count):
            self.ratio[t] = equity[t] / debt[t]
            self.x[t] = self.ceiling[t] = log1p(self.ratio[t])
        for t in range(count - 1):
            if debt[t + 1] != debt[t]:
                self.debt_growth[t] = log(debt[t + 1] / debt[t])
            if self.weights[t] > 0:
                self.years += 1 / self.weights[t]
                self.returns += 1

    cdef bint invert(self, double volatility, Py_ssize_t first) noexcept nogil:
        cdef double v = volatility * self.root_maturity, change = v - self.deviation
        cdef double x, k, grown, delta, density, step, bend, inverse = 1 / v
        cdef Py_ssize_t t
        cdef int attempt
        for t in range(first, self.x.shape[0]):
            x = self.x[t]
            if self.deviation > 0:  # second-order prediction from the last volatility
                bend = (self.mills[t] + self.k[t]) * (self.mills[t] + self.k[t] - self.deviation)
                x -= self.mills[t] * change * (1 + 0.5 * min(bend * change / self.deviation, 1.0))
            elif t > first:
                x += self.x[t - 1] - self.ceiling[t - 1]
            for attempt in range(2001):
                x = min(x, self.ceiling[t])
                k = x * inverse + 0.5 * v
                if attempt == 2000:
                    return False
                if self.ceiling[t] * inverse - 0.5 * v > 8.5:  # debt is riskless to the last digit
                    x = self.ceiling[t]
                    k, delta, density, step = x * inverse + 0.5 * v, 1, 0, 0
                    break
                delta = 0.5 * erfc(-k * M_SQRT1_2)
                if delta < 1e-280:
                    x = -0.5 * v * v - 30 * v + attempt * v
                    continue
                grown, density = exp(x), 0.3989422804014327 * exp(-0.5 * k * k)
                step = (grown * delta - 0.5 * erfc((v - k) * M_SQRT1_2) - self.ratio[t])
                step /= grown * delta
                # Halley's correction, where it is small; the price is convex, so Newton is safe.
                bend = 0.5 * step * (1 + density * inverse / delta)
                step = step / (1 - bend) if fabs(bend) < 0.5 else max(step, -3 * v - 1e-3)
                x -= step
                if fabs(step) * (1 + fabs(k)) < 3e-4 * min(v, 1.0):
                    break
            step *= inverse
            self.x[t], self.k[t] = x, k - step
            self.delta[t] = delta - step * density * (1 + 0.5 * k * step)
            density *= 1 + step * (k + 0.5 * step * (k * k - 1))
            self.mills[t] = density / self.delta[t]
        self.deviation = v
        return True

    cdef double mismatch(self, int method, double log_volatility) noexcept nogil:
        """Positive if the volatility should be higher; NaN if the prices cannot be inverted."""
        cdef Py_ssize_t t, last = self.x.shape[0] - 1
        cdef double volatility = exp(log_volatility)
        cdef double residual, total = 0, squares = 0, tilt = 0, jacobian = 0
        if not self.invert(volatility, last if method == TWO_EQUATION else 0):
            return NAN
        if method == TWO_EQUATION:
            total = log(self.equity_volatility * self.ratio[last] / self.delta[last])
            return total - self.x[last] - log_volatility
        for t in range(last):
            if self.weights[t] > 0:
                total += self.x[t + 1] - self.x[t] + self.debt_growth[t]
        self.growth = total / self.years
        for t in range(last):
            if self.weights[t] > 0:
                total = self.x[t + 1] - self.x[t] + self.debt_growth[t]
                residual = total * self.weights[t] - self.growth
                squares += residual * residual / self.weights[t]
                tilt += residual * (self.mills[t + 1] - self.mills[t])
                jacobian += self.mills[t + 1] * (self.mills[t + 1] + self.k[t + 1])
        if method == ITERATIVE:
            return 0.5 * log(squares / self.returns + 1e-300) - log_volatility
        total = (squares + self.deviation * tilt) / (volatility * volatility)
        return (total + jacobian - self.returns) / (2 * self.returns)

    cdef double find_root(self, int method, double at) noexcept nogil:
        """Secant steps, kept inside whatever bracket is known. Return NaN if there is no root."""
        cdef double step, value, previous = 0, previous_value = 0, low = LOWEST, high = HIGHEST
        cdef int attempt
        cdef double slope = -1
        for attempt in range(200):
            value = self.mismatch(method, at)
            if value != value:
                break
            low, high = (at, high) if value > 0 else (low, at)
            if attempt and fabs(at - previous) > 1e-9:
                slope = (value - previous_value) / (at - previous)
            step = -value / slope if slope < 0 else (1.0 if value > 0 else -1.0)
            step = min(max(step, -1.0), 1.0)
            if attempt and fabs(step) < 1e-9:
                return at
            if high - low < 1e-9:
                return at if LOWEST < low and high < HIGHEST else NAN
            previous, previous_value = at, value
            step = step if attempt or fabs(step) > 1e-5 else (1e-5 if value > 0 else -1e-5)
            at = at + step if low < at + step < high else 0.5 * (low + high)
        return NAN

    def fit(self, int method, double equity_volatility):
        """Return the volatility, or NaN if the search ends at a bound."""
        cdef double root, start, last_ratio = self.ratio[self.x.shape[0] - 1]
        self.equity_volatility = equity_volatility
        with nogil:
            # Starting from too low a volatility can lead into a flat likelihood in deep distress.
            start = equity_volatility * max(last_ratio / (1 + last_ratio), 0.02)
            root = self.find_root(method, min(max(log(start), LOWEST + 1), HIGHEST - 1))
        return exp(root)

    def score(self, double volatility):
        """Invert at this volatility, and return the slope of the log-likelihood in its log."""
        cdef double value
        with nogil:
            value = self.mismatch(MLE, log(volatility))
        return 2 * self.returns * value
