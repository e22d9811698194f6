"""Does a stored run give the same numbers again?"""

import dataclasses
import inspect
from typing import Any

import polars as pl

import knockon
from knockon._errors import listing
from knockon._result import Result
from knockon.studies._lgd_options import from_setting
from knockon.studies._runner import Progress
from knockon.studies.compare import compare_tails


def rerun(
    result: Result,
    *,
    label: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a study again from a result's own inputs, settings and seed, and warn if it differs."""
    label = result.label if label is None else label
    if result.study == "compare":
        again = compare_tails(result.inputs["tails"], date=result.settings["date"], label=label)
    else:
        study = getattr(knockon, result.study.replace("-", "_"))
        arguments: dict[str, Any] = {**result.settings, **result.inputs, "seed": result.seed}
        arguments |= {"label": label, "threads": threads, "progress": progress}
        if isinstance(arguments.get("lgd"), dict):
            arguments["lgd"] = from_setting(arguments["lgd"], result.inputs.get("lgd_samples"))
        accepted = inspect.signature(study).parameters
        again = study(**{name: value for name, value in arguments.items() if name in accepted})

    original = f"run {result.run_id}" if result.run_id else "the original"
    changed = [
        name for name, table in result.tables.items() if not _same(table, again.tables.get(name))
    ]
    verdict = f"differs from {original}" if changed else f"the same numbers as {original}"
    warning = (
        f"The tables {listing(changed)} differ from those of {original}, which was made by version "
        f"{result.version}; this is {again.version}."
    )
    return dataclasses.replace(
        again,
        assumptions={**again.assumptions, "Rerun": verdict},
        warnings=again.warnings + (warning,) * bool(changed),
    )


def _same(old: pl.DataFrame, new: pl.DataFrame | None) -> bool:
    """A run's own id, which the store fills in, does not count."""
    old = old.drop("run_a", "run_b", strict=False)
    return new is not None and set(old.columns) <= set(new.columns) and old.equals(new[old.columns])
