"""How many banks follow a failure, which ones, and whether the system has become safer."""

import itertools

import polars as pl

from knockon._result import Result
from knockon.report import ranking
from knockon.report.summary import (
    Listing,
    Summary,
    at,
    display_names,
    figure,
    listing_of,
    percent,
    pooled,
    short_names,
    thinned,
    with_error,
)

_LEADERS = 4


def summarise(result: Result) -> Summary:
    contagion = pooled(result, "contagion").select(contagion="mean")
    main = pl.concat(
        [result["variants"], pooled(result, "failures").drop("date", "variant"), contagion],
        how="horizontal",
    )
    main = main.rename({"mean": "failures"})
    return Summary(
        "Default cascades",
        _finding(result, main),
        main,
        [_by_date(result, main), *_leaders(result)],
    )


def _finding(result: Result, main: pl.DataFrame) -> str:
    first, last = main["date"][0], main["date"][-1]
    latest = main.filter(pl.col("date").eq_missing(last)).sort("failures")
    low, high = latest.row(0, named=True), latest.row(-1, named=True)
    if len(latest) > 1:
        names = short_names(main["variant"])
        return (
            f"Mean failures{at(last)}, the trigger included, run from {low['failures']:.3f} "
            f"({names[low['variant']]}) to {high['failures']:.3f} ({names[high['variant']]})."
        )
    finding = (
        f"A failure{at(last)} spreads in {percent(low['contagion'])} of cases, and "
        f"{low['failures']:.3f} banks fail on average, the trigger included."
    )
    if first != last:
        finding += " " + ranking.verdict(result["dominance"], low["variant"], first, last)
    return finding


def _by_date(result: Result, main: pl.DataFrame) -> Listing:
    shown, note = thinned(main, "summaries")
    varies = {name: main[name].n_unique() > 1 for name in ("network", "lgd")}
    safer = ranking.safer_than(result["dominance"], shown, ("date", "variant"))
    ranged = shown["network_p05"].is_not_null().any()
    rows = [
        (
            number if len(shown) > 1 else None,
            row["date"],
            *(row[name] if varies[name] else None for name in varies),
            None if any(varies.values()) else f"{row['banks']:,}",
            with_error(row["failures"], row["monte_carlo_error"]),
            row["network_p05"] and f"{row['network_p05']:.2f} to {row['network_p95']:.2f}",
            percent(row["contagion"]),
            safer[number - 1],
        )
        for number, row in enumerate(shown.iter_rows(named=True), 1)
    ]
    notes = [
        "± is one Monte Carlo standard error." * bool(shown["monte_carlo_error"].max()),
        "Across networks: 5th to 95th percentile of the mean." * ranged,
        ranking.KEY * (len(shown) > 1),
        note,
    ]
    headers = (
        "#",
        "Date",
        "Network",
        "LGD",
        "Banks",
        "Mean failures",
        "Across networks",
        "Contagion",
        "Safer than",
    )
    return listing_of("", headers, rows, 4, " ".join(filter(None, notes)))


def _leaders(result: Result) -> list[Listing]:
    """The banks to watch, at the latest date that has any contagion and in its worst variant."""
    spreading = pooled(result, "contagion").filter(pl.col("mean") > 0)
    if not len(spreading):
        return []
    date, variant = spreading.sort("date", "mean").select("date", "variant").row(-1)
    here = pl.col("date").eq_missing(date) & (pl.col("variant") == variant)
    names = display_names(result)
    triggers = result["summaries"].filter(here).drop_nulls("trigger_bank")
    spreads = triggers.filter(pl.col("mean") > 0, metric="contagion")["trigger_bank"]
    dangerous = triggers.filter(pl.col("trigger_bank").is_in(spreads.implode()), metric="failures")
    vulnerable = result["bank_results"].filter(
        here, pl.col("value") > 0, metric="failure_probability"
    )
    top = [
        [
            (names.get(bank, bank), style(value))
            for bank, value in leaders.head(_LEADERS).iter_rows()
        ]
        for leaders, style in (
            (
                dangerous.select("trigger_bank", "mean").sort(
                    "mean", descending=True, maintain_order=True
                ),
                lambda v: figure(v, 4),
            ),
            (
                vulnerable.select("bank", "value").sort(
                    "value", descending=True, maintain_order=True
                ),
                percent,
            ),
        )
    ]
    rows = [(*a, *b) for a, b in itertools.zip_longest(*top, fillvalue=("", ""))]
    which = f", {variant}" if result["variants"]["variant"].n_unique() > 1 else ""
    latest = ", the latest date with contagion" * (date != result["variants"]["date"][-1])
    headers = ("Most dangerous", "Mean failures", "Most vulnerable", "Follows another")
    return [listing_of(f"Banks to watch{at(date)}{latest}{which}", headers, rows)]
