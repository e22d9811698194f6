"""What drives fragility."""

from knockon._errors import listing
from knockon._result import Result
from knockon.report.summary import Summary, figure, listing_of, p_value

_QUESTIONS = (
    "dominance: a logit of 'one date dominates the other', at degree 1 or 2. "
    "constant_lgd: a logit of "
    "'a constant LGD gives more failures', and OLS of that excess. "
    "failures: OLS with trigger dummies. "
    "Errors are robust; those by date allow for rows that share a date, and the finding uses them."
)


def summarise(result: Result) -> Summary:
    main = result["regressions"].join(
        result["coefficients"], on="model", how="left", maintain_order="left_right"
    )
    slopes = main.filter(main["term"] != "intercept")
    rows = [
        (
            row["model"] * first,
            row["term"],
            figure(row["estimate"]),
            figure(row["std_error"], 2),
            p_value(row["p_value"]),
            figure(row["clustered_error"], 2),
            f"{row['observations']:,}" * first,
            f"{row['r_squared']:.2f}" * first,
            row["auc"] and f"{row['auc']:.2f}" * first,
        )
        for row, first in zip(
            slopes.iter_rows(named=True), slopes["model"].is_first_distinct(), strict=True
        )
    ]
    headers = ("Model", "Term", "Estimate", "Error", "p", "By date", "Rows", "R2", "AUC")
    unfitted = (
        result["regressions"]
        .drop_nulls("reason")
        .group_by("reason", maintain_order=True)
        .agg("model")
    )
    remarks = [
        f"No estimate for {listing(models, 8)}. {reason}" for reason, models in unfitted.iter_rows()
    ]
    clear = [
        row
        for row in slopes.filter(model="failures").iter_rows(named=True)
        if abs(row["estimate"]) > 2 * max(row["std_error"], row["clustered_error"])
    ]
    moves = [
        f"{verb} with {listing(terms)}"
        for verb, sign in (("rise", 1), ("fall", -1))
        if (terms := [row["term"].replace("_", " ") for row in clear if sign * row["estimate"] > 0])
    ]
    finding = (
        f"Mean failures {', and '.join(moves)}."
        if moves
        else "No driver of mean failures can be made out."
    )
    return Summary(
        "Determinants of fragility",
        finding,
        main,
        [listing_of("", headers, rows, 2, _QUESTIONS)],
        remarks,
    )
