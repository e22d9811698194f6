"""Who defaults after the shock."""

from knockon._result import Result
from knockon.report import default_tables
from knockon.report.summary import Summary, at, figure


def summarise(result: Result) -> Summary:
    main = default_tables.means_by_variant(result)
    worst = default_tables.worst_latest(main)
    finding = (
        f"Defaults{at(worst['date'])} ({worst['variant']}): {worst['failures']:.4g}, of which "
        f"{worst['contagious_failures']:.4g} by contagion. "
        f"Interbank debt of {figure(worst['unpaid'])} goes unpaid."
    )
    listings = [
        default_tables.by_variant(result, main, {"Unpaid": lambda row: figure(row["unpaid"])}),
        default_tables.likeliest(result, worst),
    ]
    return Summary(
        "Clearing",
        finding,
        main,
        listings,
        ["Each bank's payment and equity is in the table clearings."],
    )
