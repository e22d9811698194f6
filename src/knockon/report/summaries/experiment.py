"""How damage varies with the shape of generated systems."""

from knockon._result import Result
from knockon.report import ranking
from knockon.report.summary import MOST_ROWS, Summary, listing_of, percent, wide, with_error


def summarise(result: Result) -> Summary:
    means = wide(result["summaries"].rename({"mean": "value"}), "variant")
    errors = result["summaries"].filter(metric="failures").select("variant", "std_error")
    main = result["experiments"]
    for other in (means, errors):
        main = main.join(other, on="variant", maintain_order="left")
    shown = main.head(MOST_ROWS + 8)
    swept = [
        name
        for name in main.columns
        if isinstance(v := result.settings.get(name), list) and len(v) > 1
    ]
    safer = ranking.safer_than(result["dominance"], shown, ["variant"])
    rows = [
        (
            number if swept else None,
            *(row[name] for name in swept),
            with_error(row["failures"], row["std_error"], 3),
            percent(row["failed_assets"]),
            f"{row['entropy']:.2f}",
            f"{row['components']:.2f}",
            None if row["entropy_correlation"] is None else f"{row['entropy_correlation']:+.2f}",
            f"{row['dropped_fit']:,}",
            safer[number - 1],
        )
        for number, row in enumerate(shown.iter_rows(named=True), 1)
    ]
    headers = (
        "#",
        *(name.replace("_", " ").capitalize() for name in swept),
        "Failures",
        "Failed assets",
        "Entropy",
        "Components",
        "Correlation",
        "Misfits",
        "Safer than",
    )
    note = "Correlation: of damage with entropy. Misfits: draws dropped for missing their totals. "
    note += ranking.KEY * bool(swept) + " All rows are in the table experiments." * (
        len(shown) < len(main)
    )
    listings = [listing_of("", headers, rows, 1, note.strip())]
    low, high = (main.sort("failed_assets").row(end, named=True) for end in (0, -1))
    if swept:
        finding = (
            f"Failed banks hold from {percent(low['failed_assets'])} of all assets "
            f"({low['variant']}) "
            f"to {percent(high['failed_assets'])} ({high['variant']})."
        )
    else:
        finding = f"Failed banks hold {percent(low['failed_assets'])} of all assets on average."
        bins = result["entropy_bins"].head(MOST_ROWS).select("bin", "entropy", "failed_assets")
        cells = [(k, f"{entropy:.3f}", percent(share)) for k, entropy, share in bins.iter_rows()]
        listings.append(
            listing_of("By equal bins of entropy", ("Bin", "Entropy", "Failed assets"), cells)
        )
    remarks = [
        f"Correlation of {parameter.replace('_', ' ')} with entropy: {value:+.2f}."
        for parameter, metric, value in (
            result["experiment_correlations"].iter_rows() if swept else ()
        )
        if metric == "entropy" and value is not None
    ]
    return Summary("Generated systems", finding, main, listings, remarks)
