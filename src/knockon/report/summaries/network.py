"""What the network looks like, and which banks matter most in it."""

import polars as pl

from knockon._result import Result
from knockon.report.summary import (
    Summary,
    at,
    display_names,
    figure,
    listing_of,
    percent,
    thinned,
    wide,
)

_LEADERS = 8


def summarise(result: Result) -> Summary:
    main = wide(result["network_measures"], "date", "variant")
    shown, note = thinned(main, "network_measures", 12)
    rows = [
        (
            row["date"],
            row["variant"],
            *(f"{row[name]:,.0f}" for name in ("banks", "links")),
            percent(row["density"]),
            f"{row['components']:,.0f}",
            *(figure(row.get(name)) for name in ("entropy", "relative_entropy")),
        )
        for row in shown.iter_rows(named=True)
    ]
    headers = (
        "Date",
        "Network",
        "Banks",
        "Links",
        "Density",
        "Components",
        "Entropy",
        "Relative entropy",
    )
    date, variant = main["date"][-1], main["variant"][0]
    banks = wide(
        result["bank_results"].filter(pl.col("date").eq_missing(date), variant=variant), "bank"
    )
    rank = next(
        name for name in ("debtrank", "interconnectedness", "in_degree") if name in banks.columns
    )
    names = display_names(result)
    leaders = [
        (
            names.get(row["bank"], row["bank"]),
            *(figure(row.get(name)) for name in ("debtrank", "interconnectedness")),
            *(f"{row[name]:,.0f}" for name in ("in_degree", "out_degree")),
        )
        for row in banks.sort(rank, descending=True, nulls_last=True, maintain_order=True)
        .head(_LEADERS)
        .iter_rows(named=True)
    ]
    measure = "DebtRank" if rank == "debtrank" else rank.replace("_", " ")
    bank_headers = ("Bank", "DebtRank", "Interconnectedness", "Debtors", "Creditors")
    finding = f"{leaders[0][0]} has the highest {measure}{at(date)} ({variant})."
    if not banks[rank].max():
        finding = f"The banks have no links with each other{at(date)}."
    return Summary(
        "Interbank network",
        finding,
        main,
        [
            listing_of("", headers, rows, 2, note),
            listing_of(f"Leading banks{at(date)}, {variant}", bank_headers, leaders),
        ],
    )
