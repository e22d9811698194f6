"""Open a source of any format as grids: one for each worksheet, otherwise just one."""

import io
import json
import os
from pathlib import Path
from typing import Any

import polars as pl

from knockon._errors import InputError, listing
from knockon.examples import example_file
from knockon.inputs import text_files
from knockon.inputs.grid import Grid, cells_from, column_from
from knockon.inputs.source import Source

MOST_BYTES = 2 * 1024**3
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_grids(source: Source, kind: str | None) -> list[Grid]:
    """`kind` names the table wanted, which chooses the file of an example."""
    if not isinstance(source.data, str | os.PathLike):
        return [_from_frame(source.data, f"the {kind} frame" if kind else "the frame")]
    origin = os.fspath(source.data)
    if origin.startswith("example:"):
        content = example_file(origin.removeprefix("example:"), kind).read_bytes()
        origin += f" ({kind})" if kind else ""
    else:
        content = _read_bytes(origin)
    if content.startswith(_WORKBOOK_MARKS):
        return _from_workbook(content, origin, source.sheet)
    if content.startswith(b"PAR1"):
        return [_from_parquet(content, origin)]
    text, encoding, warnings = text_files.decode(content, origin, source.encoding)
    is_json = text[:200].lstrip().startswith(("[{", "[\n", "[\r", "[ ", "{"))
    is_json |= origin.lower().endswith(".json")
    grid = _from_json(text, origin) if is_json else text_files.split(text, origin)
    grid.notes.insert(0, f"{encoding.upper()} {'JSON' if is_json else 'text'}")
    grid.warnings += warnings
    return [grid]


def _read_bytes(origin: str) -> bytes:
    path = Path(origin).expanduser()
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{origin} is over the limit of 2 GiB. Split it by date.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {origin}: {error.strerror}. Give the path of a table, or example:NAME "
            "(see `knockon examples`)."
        ) from None


def _from_frame(frame: Any, origin: str) -> Grid:
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        headers, columns = frame.columns, [_plain(column) for column in frame.iter_columns()]
    elif hasattr(frame, "reset_index") and hasattr(frame, "columns"):
        named = any(name is not None and name not in frame.columns for name in frame.index.names)
        if named or frame.index.dtype.kind not in "iu":
            frame = frame.reset_index(allow_duplicates=True)
        headers = [str(name) for name in frame.columns]
        columns = [_from_pandas(column) for _, column in frame.items()]
    else:
        raise InputError(
            f"{origin.capitalize()} is a {type(frame).__name__}. Give a path, 'example:NAME', or a "
            "polars or pandas DataFrame."
        )
    if not columns:
        raise InputError(f"{origin} has no columns. Give a table with named columns.")
    return Grid(origin, cells_from(columns), headers)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype.is_decimal():
        return column.cast(pl.Float64)
    if column.dtype.is_numeric():
        return column
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return column_from(column.to_list())
    return column.cast(pl.String)


def _from_pandas(column: Any) -> pl.Series:
    """Convert without pyarrow, which polars would otherwise need."""
    values = column.to_numpy()
    if values.dtype.kind in "iuf":
        return pl.Series(values)
    return column_from(column.astype(object).where(column.notna(), None).tolist())


def _from_parquet(content: bytes, origin: str) -> Grid:
    try:
        grid = _from_frame(pl.read_parquet(io.BytesIO(content)), origin)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{origin} is a damaged Parquet file ({error}). Export it again."
        ) from None
    grid.notes.append("Parquet")
    return grid


def _from_json(text: str, origin: str) -> Grid:
    """A list of row objects, one such object a line, or an object of columns."""
    try:
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            data = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON: {error}. Correct it.") from None
    if isinstance(data, dict):
        lists = [v for v in data.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        data = lists[0] if len(lists) == 1 else data
    if isinstance(data, list) and all(isinstance(row, dict) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        data = {name: [row.get(name) for row in data] for name in names}
    elif isinstance(data, dict) and all(isinstance(cells, dict) for cells in data.values()):
        labels = dict.fromkeys(label for cells in data.values() for label in cells)
        data = {name: [cells.get(label) for label in labels] for name, cells in data.items()}
    columns = list(data.values()) if isinstance(data, dict) else []
    if not columns or any(not isinstance(c, list) or len(c) != len(columns[0]) for c in columns):
        raise InputError(f"{origin} does not hold a table. Give a list of objects, one a row.")
    return Grid(origin, cells_from([column_from(cells) for cells in columns]), list(data))


def _from_workbook(content: bytes, origin: str, sheet: str | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    grids = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            names = [name for name in names if name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            raise InputError(
                f"{origin} has no sheet {sheet!r}. Give --sheet one of {listing(book.sheet_names)}."
            )
        for name in names:
            if rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False):
                cells = cells_from([column_from(column) for column in zip(*rows, strict=True)])
                grids.append(Grid(f"{origin}, sheet {name}", cells, notes=["workbook"]))
    except CalamineError as error:
        raise InputError(
            f"{origin} cannot be opened as a workbook ({error}). "
            f"Unpack it, remove any password, or "
            "save it again as xlsx or CSV."
        ) from None
    if not grids:
        raise InputError(f"{origin} is empty. Give a table with a header row.")
    return grids
