"""Find the table within a grid: its header, its last row, and which column is which."""

import re
from collections import Counter
from collections.abc import Mapping

import polars as pl

from knockon._errors import InputError, listing
from knockon.inputs.grid import EXACT, Grid
from knockon.inputs.schemas import SCHEMAS, Schema, simplify

_HEADER_WITHIN = 50
TOTAL = (
    r"(?i)^((grand|sub|sector|system)[ -]?)?(totals?|sum|summe|gesamt|totale|all banks)"
    r"( \(?(all|all banks|banks|sector|system|\d{4})\)?)?\s*:?$"
)
_FOOTNOTE = re.compile(
    r"(sources?|notes?|quelle|fuente|exported|generated|printed)\b"
    r"|[*#†©¹²³]|\(?\d\)\s|\(\d+ rows?\)",
    re.IGNORECASE,
)
# Several inputs of one command share these, so --column need not match in each of them.
_SHARED = ("date", "bank", "firm", "name")


def find_table(grid: Grid, schema: Schema, renames: Mapping[str, str]) -> None:
    """Set the grid's headers, and keep only the rows of data."""
    filled = pl.sum_horizontal(pl.exclude("row").is_not_null())
    grid.cells = grid.cells.filter(filled > 0)
    if grid.headers is None and grid.cells.height:
        _take_header(grid, schema, renames)
        _drop_footnotes(grid)
        _check_widths(grid)
    grid.headers = grid.headers or []
    _drop_totals(grid)


def _take_header(grid: Grid, schema: Schema, renames: Mapping[str, str]) -> None:
    known = {header for column in schema.columns for header in column.headers}
    known |= {simplify(theirs) for theirs in renames.values()}
    top = grid.cells.head(_HEADER_WITHIN).rows()
    widths = [sum(cell is not None for cell in row[1:]) for row in top]
    usual = Counter(widths).most_common(1)[0][0]

    def likeness(index: int) -> tuple[int, bool]:
        matches = len({simplify(cell) for cell in top[index][1:] if cell} & known)
        full = widths[index] >= max(usual - 1, min(usual, 2))
        # A title such as "Date: 31 March" has a known word, but not the table's width.
        return matches if matches > 1 or widths[index] > usual / 2 else 0, full

    number, *header = top[max(range(len(top)), key=likeness)]
    grid.headers = [(cell or "").removeprefix(EXACT) for cell in header]
    repeated = pl.all_horizontal(pl.col(str(i)).eq_missing(cell) for i, cell in enumerate(header))
    grid.cells = grid.cells.filter(pl.col("row") > number, ~repeated)
    grid.header_row = number
    grid.notes.append(f"header in row {number}")


def _drop_footnotes(grid: Grid) -> None:
    """Drop closing rows that are plainly not data. Any other odd row stays, and is reported."""
    tail = grid.cells.tail(_HEADER_WITHIN).rows()
    columns = sum(map(bool, grid.headers or []))
    first_note, apart = None, False
    for index in range(len(tail) - 1, 0, -1):
        cells = [cell for cell in tail[index][1:] if cell is not None]
        if not re.search(r"[^\W\d]{2}", cells[0]) or any(map(_is_figure, cells[2:])):
            break
        marked = _FOOTNOTE.match(cells[0]) and (len(cells) < columns or len(cells) == 1)
        if not (marked or (len(cells) == 1 and (columns > 1 or " " in cells[0]))):
            break
        apart = tail[index][0] > tail[index - 1][0] + 1
        if marked or apart or len(cells[0].split()) > 5:
            first_note = tail[index][0]
    if first_note is not None:
        grid.cells = grid.cells.filter(pl.col("row") < first_note)
        grid.notes.append(f"footnotes from row {first_note} left out")


def _is_figure(cell: str) -> bool:
    return re.fullmatch(rf"{EXACT}.*|-?[\d.,]+", cell) is not None


def _check_widths(grid: Grid) -> None:
    """In a text file, a row with more or fewer fields than the header has its cells shifted."""
    if grid.widths is None or not grid.headers or not grid.cells.height:
        return
    named = max(index for index, header in enumerate(grid.headers) if header or not index) + 1
    widths = grid.cells.join(grid.widths, on="row", maintain_order="left")
    beyond = [pl.col(str(i)).is_not_null() for i in range(named, len(grid.headers))]
    if beyond and len(long := widths.filter(pl.any_horizontal(beyond))["row"]):
        grid.problems.append(
            f"{grid.origin}, row {listing(long)}: there are more cells than the {named} headers. "
            f"Put quotation marks around any value that holds {grid.delimiter!r}, or name the "
            "extra column."
        )
    if len(short := widths.filter(pl.col("width") < named)["row"]):
        grid.warnings.append(
            f"{grid.origin}, row {listing(short)}: there are fewer cells than the {named} headers, "
            "so the last ones were read as empty. Check that no cell was dropped."
        )


def _drop_totals(grid: Grid) -> None:
    labels = [name for name in grid.cells.columns[1:4] if grid.cells[name].dtype == pl.String]
    if not labels:
        return
    is_total = pl.any_horizontal(pl.col(labels).str.contains(TOTAL)).fill_null(False)
    if len(rows := grid.cells.filter(is_total)["row"]):
        grid.cells = grid.cells.filter(~is_total)
        grid.warnings.append(
            f"{grid.origin}, row {listing(rows)}: left out as a row of totals. If it is a bank or "
            "a firm, give it a longer name."
        )


def match_columns(
    grid: Grid, schema: Schema, renames: Mapping[str, str]
) -> tuple[dict[str, int], dict[str, list[str]]]:
    """Return the place of each of our columns in the grid, and the problems by column."""
    headers = grid.headers or []
    simple = [simplify(header) for header in headers]
    ours = {column.name for other in SCHEMAS for column in other.columns}
    if unknown := sorted(set(renames) - ours):
        raise InputError(
            f"--column {unknown[0]}=...: the left side must be one of our names, such as "
            f"{', '.join(column.name for column in schema.columns)}."
        )
    places = dict(grid.assumed)
    problems: dict[str, list[str]] = {}
    for column in sorted(schema.columns, key=lambda column: column.name not in renames):
        name, theirs = column.name, None if grid.across else renames.get(column.name)
        found = []
        if theirs is not None:
            found = [i for i, header in enumerate(headers) if header == theirs.strip()]
            found = found or [i for i, header in enumerate(simple) if header == simplify(theirs)]
            if not found and name not in _SHARED:
                problems.setdefault("", []).append(
                    f"{grid.origin} has no column {theirs!r} for --column {name}. Its columns are "
                    f"{listing(filter(None, headers), 20)}."
                )
        if not found:
            free = [i for i in range(len(headers)) if i not in places.values()]
            by_header = [[i for i in free if simple[i] == header] for header in column.headers]
            # Any one id will do, but two figures or dates under our names may differ.
            first = next(filter(None, by_header), [])
            any_will_do = by_header[0] or column.kind == "text"
            found = first if any_will_do else sorted({i for group in by_header for i in group})
        if any(not grid.column(i).equals(grid.column(found[0])) for i in found[1:]):
            problems[name] = [
                f"{grid.origin}: columns {listing(repr(headers[i]) for i in found)} could each be "
                f"{name}. Choose with --column {name}=HEADER, or rename the others."
            ]
        if found:
            places[name] = found[0]
    identity = next((name for name in ("bank", "firm") if name in schema.required), None)
    if identity and identity not in places and "name" in places:
        places[identity] = places.pop("name")
    return places, problems
