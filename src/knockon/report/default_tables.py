"""The tables shared by the studies that count fundamental and contagious defaults."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from knockon._result import Result
from knockon.report import ranking
from knockon.report.summary import (
    Listing,
    at,
    display_names,
    figure,
    listing_of,
    percent,
    pooled,
    thinned,
    wide,
    with_error,
)

_LEADERS = 5


def means_by_variant(result: Result) -> pl.DataFrame:
    """A row for each date and variant, with every mean, and the errors of mean failures."""
    means = wide(result["summaries"].rename({"mean": "value"}), "date", "variant")
    errors = pooled(result, "failures").drop("date", "variant", "mean")
    return pl.concat([means, errors], how="horizontal")


def by_variant(
    result: Result, main: pl.DataFrame, extra: Mapping[str, Callable[[dict[str, Any]], str]]
) -> Listing:
    shown, note = thinned(main, "summaries")
    safer = ranking.safer_than(
        result["dominance"].filter(metric="failures"), shown, ("date", "variant")
    )
    rows = [
        (
            number if len(shown) > 1 else None,
            row["date"],
            row["variant"],
            with_error(row["failures"], row["monte_carlo_error"], 3),
            None
            if row["network_p05"] is None
            else f"{figure(row['network_p05'], 2)} to {figure(row['network_p95'], 2)}",
            figure(row["contagious_failures"], 2),
            *(cell(row) for cell in extra.values()),
            safer[number - 1],
        )
        for number, row in enumerate(shown.iter_rows(named=True), 1)
    ]
    headers = (
        "#",
        "Date",
        "Variant",
        "Mean failures",
        "Across networks",
        "Contagious",
        *extra,
        "Safer than",
    )
    return listing_of("", headers, rows, 3, f"{ranking.KEY * (len(shown) > 1)} {note}".strip())


def worst_latest(main: pl.DataFrame) -> dict[str, Any]:
    """The variant with the most failures at the last date."""
    latest = main.filter(pl.col("date").eq_missing(main["date"][-1]))
    return latest.sort("failures", "contagious_failures", maintain_order=True).row(-1, named=True)


def likeliest(result: Result, row: Mapping[str, Any]) -> Listing:
    values = result["bank_results"].filter(
        pl.col("date").eq_missing(row["date"]), variant=row["variant"]
    )
    banks = wide(values, "bank").filter(pl.col("default_probability") > 0)
    names = display_names(result)
    metrics = (
        "default_probability",
        "fundamental_probability",
        "contagious_probability",
        "recovery_rate",
    )
    rows = [
        (names.get(bank["bank"], bank["bank"]), *(percent(bank.get(metric)) for metric in metrics))
        for bank in banks.sort("default_probability", descending=True, maintain_order=True)
        .head(_LEADERS)
        .iter_rows(named=True)
    ]
    headers = ("Bank", "Default", "Fundamental", "Contagious", "Recovery")
    note = f"And {len(banks) - len(rows):,} more in the table bank_results." * (
        len(banks) > len(rows)
    )
    return listing_of(
        f"Likeliest to default{at(row['date'])}, {row['variant']}", headers, rows, note=note
    )
