"""The watch list, and how well the scores have told defaults apart."""

import polars as pl

from knockon._errors import counted
from knockon._result import Result
from knockon.report.summary import (
    Listing,
    Summary,
    display_names,
    figure,
    listing_of,
    percent,
    wide,
)

_WATCHED = 10
MODEL_NAMES = {
    "observed": "KMV, observed growth",
    "risk-free": "KMV, risk-free growth",
    "altman": "Altman",
}


def summarise(result: Result) -> Summary:
    keys, scores = ["date", "firm"], result["firm_scores"]
    extra = [
        f"default_probability_{years:g}y" for years in result.settings["horizon"] if years != 1
    ]
    others = wide(
        result["firm_results"].filter(pl.col("metric").is_in([*extra, "observed_frequency"])), *keys
    )
    kinds = (
        result["firm_warnings"]
        .group_by(keys)
        .agg(warnings=pl.col("kind").unique(maintain_order=True).str.join(" "))
    )
    main = scores
    for part in (others, kinds):
        main = main.join(part, on=keys, how="left", nulls_equal=True, maintain_order="left")
    latest = main.unique("firm", keep="last", maintain_order=True)
    stale = pl.col("warnings").str.contains("stale_accounts").fill_null(False)
    current = latest.filter(~stale)
    watched = current.sort("distance_to_default", "altman_z", "firm", nulls_last=True).head(
        _WATCHED
    )
    names = display_names(result, "firm")
    rows = [
        (
            names.get(row["firm"], row["firm"]),
            row["date"],
            None if row["distance_to_default"] is None else f"{row['distance_to_default']:.2f}",
            *(
                percent(row.get(name))
                for name in ("default_probability", *extra, "observed_frequency")
            ),
            row["altman_zone"] and f"{row['altman_z']:.2f} {row['altman_zone']}",
            (row["warnings"] or "")
            .replace("above_threshold", "")
            .strip()
            .replace(" ", ", ")
            .replace("_", " "),
        )
        for row in watched.iter_rows(named=True)
    ]
    headers = (
        "Firm",
        "Date",
        "Distance",
        "PD 1y",
        *(f"PD {name.rpartition('_')[2]}" for name in extra),
        "Observed",
        "Altman",
        "Warnings",
    )
    left_out = f" Left out for stale accounts: {len(latest) - len(current):,}."
    note = (
        "A PD is that of ending the horizon in default, so growth can lower it. "
        "All firms are in the table firm_scores." + left_out * (len(current) < len(latest))
    )
    listings = [listing_of("Watch list", headers, rows, 2, note)]
    if "score_validation" in result.tables:
        listings += [_validation(result), _bands(result)]
    threshold = result.settings["threshold"]
    chances, zones = (
        current["default_probability"].drop_nulls(),
        current["altman_zone"].drop_nulls(),
    )
    finding = (
        f"{(chances > threshold).sum():,} of {counted(len(chances), 'firm')} with a current "
        f"one-year default "
        f"probability are above {threshold:.2%}; {(zones == 'distress').sum():,} of "
        f"{len(zones):,} with an "
        "Altman score are in its distress zone."
    )
    return Summary("Borrower scores", finding, main, listings)


def _validation(result: Result) -> Listing:
    table = result["score_validation"]
    common = dict(table.filter(sample="common").select("model", "auc").iter_rows())
    counts = ("true_positives", "false_negatives", "false_positives", "true_negatives")
    rows = [
        (
            MODEL_NAMES[row["model"]],
            figure(row["auc"]),
            row["auc_low"] and f"{row['auc_low']:.3f} to {row['auc_high']:.3f}",
            figure(common[row["model"]]),
            *(f"{row[name]:,}" for name in counts),
        )
        for row in table.filter(sample="all").iter_rows(named=True)
    ]
    headers = (
        "Model",
        "AUC",
        "95% interval",
        "Same rows",
        "Caught",
        "Missed",
        "False alarms",
        "Cleared",
    )
    return listing_of(
        "Against known outcomes",
        headers,
        rows,
        note="Same rows: the AUC on the statements that every model can score.",
    )


def _bands(result: Result) -> Listing:
    bands = result["score_bands"].filter(pl.col("model") != "altman")
    groups = bands.partition_by("model")
    edges = groups[0].select("low", "high").rows() if groups else []
    headers = (
        "Distance",
        *(f"<{high:g}" if high is not None else f"{low:g}+" for low, high in edges),
    )
    rows = [(group["model"][0], *map(percent, group["frequency"])) for group in groups]
    return listing_of("Default frequency by band", headers, rows)
