"""Which of several stored runs shows the safer system?"""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from knockon._errors import InputError, listing
from knockon._result import Result
from knockon.inputs.dates import select_dates
from knockon.studies._dominance import dominance
from knockon.studies._draft import Dates, Draft, date_texts


@dataclass(frozen=True, kw_only=True)
class Settings:
    runs: tuple[int | None, ...]
    date: tuple[str, ...]


def compare(runs: Iterable[Result], *, date: Dates = None, label: str | None = None) -> Result:
    """Test every distribution of each run for dominance over those of the other runs.

    The runs come from `Store.load`, since the verdicts name them by their ids.
    """
    results = {result.run_id: result for result in runs}
    if None in results:
        raise InputError("Save each result first, and compare store.load(run_id).")
    if len(results) < 2:
        raise InputError("Give two or more different runs. A run compares its own dates already.")
    for run_id, result in results.items():
        if "tails" not in result.tables:
            raise InputError(
                f"Run {run_id} ({result.study}) has no distribution of failures to compare. "
                "See `knockon runs` for the others."
            )
    if len(studies := sorted({result.study for result in results.values()})) > 1:
        raise InputError(
            f"{listing(studies)} count failures differently. Compare runs of one study."
        )
    tails = pl.concat(
        result["tails"].select(pl.lit(run_id, pl.Int64).alias("run"), pl.all())
        for run_id, result in results.items()
    )
    return compare_tails(tails, date=date, label=label)


def compare_tails(tails: pl.DataFrame, *, date: Dates, label: str | None) -> Result:
    draft = Draft("compare", label=label)
    settings = Settings(runs=tuple(tails["run"].unique(maintain_order=True)), date=date_texts(date))
    if settings.date:
        dates = select_dates(tails["date"], settings.date, "The choice of runs")
        tails = tails.filter(pl.col("date").is_in(dates))
    verdicts = dominance(tails)
    if not len(verdicts):
        raise InputError(
            f"Runs {listing(settings.runs)} share no metric at these dates. Compare runs of the "
            "same study, or choose another --date."
        )
    draft.inputs["tails"] = tails
    draft.add("dominance", verdicts)
    draft.assumptions["Errors"] = "the runs are treated as independent"
    return draft.finish(settings)
