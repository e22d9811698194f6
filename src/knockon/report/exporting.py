"""All of a run's tables as files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from knockon._result import Result
from knockon.kernels import _checks
from knockon.report.files import PathLike, replacing
from knockon.report.formats import as_csv

FORMATS = ("csv", "parquet", "xlsx")
_SHEET_ROWS = 1_048_575


def export(result: Result, path: PathLike, *, format: str | None = None) -> list[Path]:
    """Write a folder of CSV or Parquet files, or one workbook, and return the paths.

    Unless it is given, the format is that of the name's ending, or else CSV.
    """
    target = Path(path)
    named = target.suffix.lower()[1:]
    format = _checks.choice("--format", format or (named if named in FORMATS else "csv"), FORMATS)
    facts = {
        name: getattr(result, name)
        for name in ("run_id", "study", "label", "seed", "input_hash", "version")
    }
    tables = {
        "runs": pl.DataFrame([facts | {"settings": json.dumps(dict(result.settings))}]),
        **result.all_tables(),
    }
    if format == "xlsx":
        target = target if named == "xlsx" else Path(f"{target}.xlsx")
        with replacing(target) as partial:
            _write_workbook(tables, partial)
        return [target]
    written = [target / f"{name}.{format}" for name in tables]
    for file, frame in zip(written, tables.values(), strict=True):
        with replacing(file) as partial:
            if format == "csv":
                # The mark tells Excel that this is UTF-8.
                partial.write_text(as_csv(frame), "utf-8-sig", newline="")
            else:
                frame.write_parquet(partial)
    return written


def _write_workbook(tables: Mapping[str, pl.DataFrame], path: Path) -> None:
    """A table too long for one sheet goes on in the next."""
    import xlsxwriter

    def as_text(sheet: Any, *cell: Any) -> Any:
        return sheet.write_string(*cell)

    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd",
        "nan_inf_to_errors": True,
    }
    with path.open("wb") as file, xlsxwriter.Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        for name, frame in tables.items():
            for part, start in enumerate(range(0, len(frame) or 1, _SHEET_ROWS), 1):
                sheet = book.add_worksheet(name if part == 1 else f"{name}_{part}")
                sheet.add_write_handler(str, as_text)  # or =... would become a formula
                sheet.set_column(0, frame.width - 1, 20)
                sheet.freeze_panes(1, 0)
                sheet.write_row(0, 0, frame.columns, bold)
                for number, row in enumerate(frame.slice(start, _SHEET_ROWS).iter_rows(), 1):
                    sheet.write_row(number, 0, row)
