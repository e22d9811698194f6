"""How risk builds up, and the order of defaults."""

import polars as pl

from knockon._errors import counted
from knockon._result import Result
from knockon.report import default_tables
from knockon.report.summary import Summary, at, display_names, listing_of, percent, with_error

_SHOWN = 5


def summarise(result: Result) -> Summary:
    days, names = result.settings["days"], display_names(result)
    final = result["stability"].filter(day=days).drop("day")
    main = default_tables.means_by_variant(result).join(
        final, on=["date", "variant"], nulls_equal=True, maintain_order="left"
    )
    worst = default_tables.worst_latest(main)
    extra = {
        "Any default": lambda row: percent(row["any_failure"]),
        "Stability": lambda row: f"{row['stability_index']:.3f}",
    }
    listings = [
        default_tables.by_variant(result, main, extra),
        default_tables.likeliest(result, worst),
    ]
    latest = pl.col("date").eq_missing(worst["date"])
    if "removals" in result.tables:
        removals = result["removals"].filter(latest, variant=worst["variant"])
        top = removals.sort("added_failures", descending=True, maintain_order=True).head(_SHOWN)
        rows = [
            (names.get(bank, bank), with_error(mean, error, 3))
            for *_, bank, mean, error in top.iter_rows()
        ]
        listings.append(listing_of("Removal test", ("Fails on day 0", "Defaults added"), rows))
    remarks = []
    variants = result["stability"]["variant"].unique(maintain_order=True)
    for variant in (
        name for name in variants if name == worst["variant"] or name.startswith("replay")
    ):
        steps = result["default_sequences"].filter(latest, variant=variant)
        told = [
            f"{names.get(step['bank'], step['bank'])} "
            f"({step['calendar_date'] or 'day ' + str(step['day'])}"
            f"{', contagious' * (step['status'] == 'contagious')})"
            for step in steps.head(_SHOWN).iter_rows(named=True)
        ] + [f"{len(steps) - _SHOWN} more"] * (len(steps) > _SHOWN)
        path = (
            "The implied past"
            if variant.startswith("replay")
            else f"Path {steps['path'][0]}"
            if told
            else "The path"
        )
        remarks.append(f"{path} ({variant}): {', '.join(told) or 'no default'}.")
    finding = (
        f"Within {counted(days, 'day')}{at(worst['date']).replace(' at', ' of')}, the chance of "
        f"any default is "
        f"{percent(worst['any_failure'])}, and the stability index ends at "
        f"{worst['stability_index']:.3f} "
        f"({worst['variant']})."
    )
    return Summary("Day by day", finding, main, listings, remarks)
