"""How likely defaults are, and how much is due to contagion."""

from knockon._result import Result
from knockon.report import default_tables
from knockon.report.summary import Summary, at, figure, listing_of, percent, thinned


def summarise(result: Result) -> Summary:
    main = default_tables.means_by_variant(result)
    worst = default_tables.worst_latest(
        main.filter(main["variant"] != "marginal") if main["variant"].n_unique() > 1 else main
    )
    extra = {
        "Any default": lambda row: percent(row["any_failure"]),
        "Shortfall": lambda row: figure(row["shortfall"]),
    }
    listings = [
        default_tables.by_variant(result, main, extra),
        default_tables.likeliest(result, worst),
    ]
    if "rare_events" in result.tables:
        shown, note = thinned(result["rare_events"], "rare_events", 8)
        rows = [
            (
                date,
                variant,
                least,
                "below 1e-30" if p is None else figure(p),
                percent(error / p) if p else None,
            )
            for date, variant, least, p, error, _ in shown.iter_rows()
        ]
        headers = ("Date", "Variant", "At least", "Probability", "Relative error")
        listings.append(listing_of("Rare events, by importance sampling", headers, rows, 2, note))
    if not worst["failures"]:
        finding = f"No bank defaults in any scenario{at(worst['date'])}."
        finding += " For rarer events, add --at-least 1." * ("rare_events" not in result.tables)
    else:
        finding = (
            f"The chance of any default{at(worst['date'])} is {percent(worst['any_failure'])} "
            f"({worst['variant']})."
        )
        if worst["variant"].startswith("net"):
            finding += (
                f" Contagion causes {percent(worst['contagious_failures'] / worst['failures'])} of "
                f"all defaults."
            )
    return Summary("Correlated scenarios", finding, main, listings)
