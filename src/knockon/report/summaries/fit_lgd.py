"""The fitted beta, and how to use it."""

from knockon._result import Result
from knockon.report.summary import Summary, listing_of, p_value, with_error

_MOST_GROUPS = 24


def summarise(result: Result) -> Summary:
    main = result["lgd_fits"]
    rows = [
        (
            row["lgd_group"] or "all",
            f"{row['observations']:,}",
            f"{row['mean']:.3f}",
            with_error(row["alpha"], row["alpha_error"], 3),
            with_error(row["beta"], row["beta_error"], 3),
            {True: "yes", False: "no"}.get(row["u_shaped"]),
            p_value(row["fit_p_value"]),
            row["argument"] or "none",
        )
        for row in main.head(_MOST_GROUPS).iter_rows(named=True)
    ]
    headers = ("Group", "Values", "Mean", "Alpha", "Beta", "U shape", "Fit (p)", "--lgd")
    reasons = dict.fromkeys(reason.partition(":")[0] for reason in main["reason"].drop_nulls())
    note = "A fit p below 0.05 rejects the beta."
    note += f" None: {', or '.join(reasons)}." * bool(reasons)
    note += " All groups are in the table lgd_fits." * (len(rows) < len(main))
    overall = main.row(0, named=True)
    finding = (
        f"Use --lgd {overall['argument']}. "
        f"Its shape is {'' if overall['u_shaped'] else 'not clearly '}a U."
    )
    if overall["fit_p_value"] < 0.05:
        finding += " The data reject a beta, so consider resampling them with --lgd FILE."
    return Summary("Loss given default", finding, main, [listing_of("", headers, rows, note=note)])
