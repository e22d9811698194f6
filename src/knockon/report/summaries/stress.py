"""Whose default would mean the most."""

import polars as pl

from knockon._result import Result
from knockon.report.summary import Summary, at, display_names, figure, listing_of, percent

_MOST_TRIGGERS = 12
_MATRIX = 6
_NEGLIGIBLE = 1e-12


def summarise(result: Result) -> Summary:
    main, names = result["shortfalls"], display_names(result)
    date, shares = main["date"][-1], result.settings["systematic_share"]
    latest = pl.col("date").eq_missing(date)
    top = (
        main.filter(latest, systematic_share=shares[-1])
        .sort("rank", "trigger_bank")
        .head(_MOST_TRIGGERS)
    )
    rows = [
        (
            rank,
            names.get(bank, bank),
            *map(figure, main.filter(latest, trigger_bank=bank)["expected_shortfall"]),
        )
        for bank, rank in top.select("trigger_bank", "rank").iter_rows()
    ]
    note = "All dates and banks are in the table shortfalls."
    ranked = listing_of(
        f"The other banks' expected shortfall{at(date)}, by systematic share",
        ("#", "If this defaults", *(f"{share:.0%}" for share in shares)),
        rows,
        2,
        note,
    )
    given = result["conditional_defaults"].filter(latest, systematic_share=shares[-1])
    likeliest = (
        given.group_by("bank")
        .agg(pl.col("probability").mean())
        .sort("probability", "bank", descending=True)
    )
    victims = likeliest["bank"].head(_MATRIX).to_list()
    chances = {
        (t, bank): p
        for t, bank, p in given.select("trigger_bank", "bank", "probability").iter_rows()
    }
    matrix = listing_of(
        f"Chance that the others default too, at a systematic share of {shares[-1]:.0%}",
        ("If this defaults", *(names.get(bank, bank) for bank in victims)),
        [
            (names.get(t, t), *(percent(chances.get((t, bank))) for bank in victims))
            for t in top["trigger_bank"].head(_MATRIX)
        ],
        note="The whole matrix is in the table conditional_defaults.",
    )
    lead = f"After a default of {rows[0][1]}{at(date)},"
    if len(rows) > 1:
        lead = f"A default of {rows[0][1]} would mean the most{at(date)}:"
    finding = (
        f"{lead} the others' expected shortfall is {rows[0][-1]} at a systematic share of "
        f"{shares[-1]:.0%}."
    )
    if not (top["expected_failures"] > _NEGLIGIBLE).any():
        finding = (
            f"No default has more than a negligible chance of leaving another bank short{at(date)}."
        )
    return Summary("Conditional stress", finding, main, [ranked, matrix])
