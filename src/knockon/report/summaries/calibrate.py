"""Which banks are closest to default."""

import polars as pl

from knockon._result import Result
from knockon.report.summary import (
    Summary,
    display_names,
    figure,
    listing_of,
    percent,
    thinned,
    wide,
    with_error,
)

_MOST_BANKS = 20


def summarise(result: Result) -> Summary:
    main = wide(result["bank_results"], "date", "bank").sort("date", "distance_to_default", "bank")
    names, date = display_names(result), main["date"][-1]
    latest = main.filter(date=date)
    listings = []
    if several := main["date"].n_unique() > 1:
        by_date = main.group_by("date", maintain_order=True).agg(
            pl.len(),
            median=pl.col("distance_to_default").median(),
            lowest=pl.col("distance_to_default").first(),
            bank=pl.col("bank").first(),
        )
        shown, note = thinned(by_date, "bank_results", 12)
        trend = [
            (d, n, f"{median:.2f}", f"{low:.2f}", names.get(bank, bank))
            for d, n, median, low, bank in shown.iter_rows()
        ]
        listings.append(
            listing_of(
                "",
                ("Date", "Banks", "Median distance", "Lowest", "Closest to default"),
                trend,
                note=note,
            )
        )
    rows = [
        (
            names.get(row["bank"], row["bank"]),
            f"{row['distance_to_default']:.2f}",
            percent(row["default_probability"]),
            with_error(row["volatility"], row.get("volatility_error")),
            with_error(row["estimated_drift"], row.get("estimated_drift_error"), 3),
            figure(row["asset_value"], 4),
        )
        for row in latest.head(8 if several else _MOST_BANKS).iter_rows(named=True)
    ]
    headers = (
        "Bank",
        "Distance",
        "Default probability",
        "Volatility",
        "Estimated drift",
        "Asset value",
    )
    note = f"The lowest {len(rows)} of {len(latest)}; all are in the table bank_results." * (
        len(rows) < len(latest)
    )
    listings.append(listing_of(f"Closest to default at {date}", headers, rows, note=note))
    median = latest.select(pl.col("distance_to_default").median()).item()
    finding = (
        f"At {date}, {rows[0][0]} is closest to default, at {rows[0][1]} standard deviations; the "
        f"median bank is at {median:.2f}."
    )
    return Summary("Distance to default", finding, main, listings)
