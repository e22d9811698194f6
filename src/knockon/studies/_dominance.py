"""Stochastic dominance between distributions of failures, where fewer is better (Sachs 2011).

A dominates B at degree 1 if P(X > k) is nowhere higher under A, and at degree 2 if the expected
excess E[max(X - k, 0)] is nowhere higher; in both it must be lower somewhere. `dominates` is
decided on whole counts, without rounding. `dominates_within_error` asks that A be better somewhere
and worse nowhere by more than a 99% band that holds for all k together (Bonferroni).
"""

import math

import numpy as np
import polars as pl

from knockon.kernels._checks import Bools, Floats
from knockon.studies._statistics import sum_above

_CONFIDENCE = 0.99
_IDENTITY = ("run", "date", "variant")
# With more distributions than this, only those that share a date or a variant are compared.
_ALL_PAIRS_UP_TO = 1000


def dominance(tails: pl.DataFrame) -> pl.DataFrame:
    """Compare the distributions of each metric. With a `run` column, only across runs."""
    if "run" not in tails.columns:
        tails = tails.with_columns(run=pl.lit(None, pl.Int64))
    return pl.concat(_compare(rows) for _, rows in tails.group_by("metric", maintain_order=True))


def _compare(tails: pl.DataFrame) -> pl.DataFrame:
    starts = tails["value"] == 0
    names = tails.filter(starts)
    cells = starts.cum_sum().to_numpy() - 1, tails["value"].to_numpy()

    def grid(column: str) -> np.ndarray:
        values = tails[column].to_numpy()
        table = np.zeros((len(names), cells[1].max() + 1), values.dtype)
        table[cells] = values
        return table

    counts = grid("count")
    a, b = _pairs(names)
    widths = np.bincount(cells[0])
    bars = _critical_values(
        np.maximum(widths[a], widths[b]) - 1, names["networks"].to_numpy()[[a, b]]
    )
    totals = counts.sum(1).tolist()
    # On a common denominator, counts compare exactly. Python's integers take over from 64 bits.
    common = math.lcm(*totals)
    whole = np.int64 if common * counts.shape[1] < 2**62 else object
    tail = sum_above(counts.astype(whole) * np.array([common // t for t in totals], whole)[:, None])
    frames = []
    for degree, exact, columns in (
        (1, tail, ("tail_probability", "tail_error")),
        (2, tail + sum_above(tail), ("expected_excess", "excess_error")),
    ):
        ranks = np.unique(exact, return_inverse=True)[1].reshape(exact.shape)
        verdicts = _verdicts(ranks, grid(columns[0]), grid(columns[1]), a, b, bars)
        # Each unordered pair gives two rows.
        first, second = np.concatenate([a, b]), np.concatenate([b, a])
        frames.append(
            pl.concat(
                [
                    names.select(pl.col(_IDENTITY).name.suffix("_a"))[first],
                    names.select(pl.col(_IDENTITY).name.suffix("_b"))[second],
                    pl.DataFrame(verdicts),
                ],
                how="horizontal",
            )[np.lexsort((second, first))].select(
                pl.lit(tails["metric"][0]).alias("metric"),
                pl.lit(degree, pl.Int64).alias("degree"),
                pl.all(),
            )
        )
    return pl.concat(frames)


def _pairs(names: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    run, date, variant = (names[c].rank("dense").fill_null(0).to_numpy() for c in _IDENTITY)
    wanted = run[:, None] != run if run.any() else np.ones((len(run), len(run)), bool)
    if len(names) > _ALL_PAIRS_UP_TO:
        wanted &= (date[:, None] == date) | (variant[:, None] == variant)
    a, b = np.nonzero(np.triu(wanted, 1))
    return a, b


def _critical_values(comparisons: np.ndarray, networks: np.ndarray) -> Floats:
    """Student's t if either side's error comes from a number of networks, else the normal."""
    from scipy.special import stdtrit

    freedom = np.where(networks > 1, networks - 1, 10**9).min(0)
    cases, which = np.unique(freedom * 10**6 + np.maximum(comparisons, 1), return_inverse=True)
    bars: Floats = -stdtrit(cases // 10**6, (1 - _CONFIDENCE) / 2 / (cases % 10**6))
    return bars[which]


def _verdicts(
    ranks: np.ndarray, values: Floats, errors: Floats, a: np.ndarray, b: np.ndarray, bars: Floats
) -> dict[str, Bools]:
    """Both verdicts for a over b, followed by those for b over a."""
    lower, higher, surely_lower, surely_higher = np.zeros((4, len(a)), bool)
    step = max(1, 1_000_000 // ranks.shape[1])
    for part in (slice(start, start + step) for start in range(0, len(a), step)):
        i, j = a[part], b[part]
        below, above = ranks[i] < ranks[j], ranks[i] > ranks[j]
        band = bars[part, None] * np.sqrt(errors[i] ** 2 + errors[j] ** 2)
        clear = (np.abs(values[i] - values[j]) > band) | (band == 0)
        lower[part], higher[part] = below.any(1), above.any(1)
        surely_lower[part], surely_higher[part] = (below & clear).any(1), (above & clear).any(1)
    return {
        "dominates": np.concatenate([lower & ~higher, higher & ~lower]),
        "dominates_within_error": np.concatenate(
            [surely_lower & ~surely_higher, surely_higher & ~surely_lower]
        ),
    }
