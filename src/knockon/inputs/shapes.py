"""Tables in other shapes, turned into one row for each observation before any cell is read."""

import re
from collections import Counter

import polars as pl

from knockon._errors import InputError, listing
from knockon.inputs.dates import parse_date, read_dates
from knockon.inputs.grid import EXACT, Grid, as_text
from knockon.inputs.layout import TOTAL, match_columns
from knockon.inputs.schemas import BORROWER, LENDER, Schema, simplify
from knockon.inputs.source import Source

# The figure that a table with a column for each bank holds.
_WIDE = {"banks": "total_liabilities", "market": "market_cap", "balances": "balance"}
_MATRICES = ("exposures", "prior", "forbid", "correlation")


def reshape(grid: Grid, schema: Schema, source: Source) -> None:
    """Leave a grid alone unless it plainly has one of the other shapes."""
    headers = grid.headers or []
    places = match_columns(grid, schema, source.column)[0]
    figures = [column.name for column in schema.columns if column.numeric and column.name in places]
    others = [i for i, header in enumerate(headers) if header and i not in places.values()]
    if schema.name in _MATRICES and not places.keys() >= set(schema.required) and is_square(grid):
        _from_matrix(grid, schema, source)
    elif schema.name == "rates" and not figures and len(others) == 1:
        grid.assumed["rate"] = others[0]
    elif schema.name in _WIDE and not figures:
        entity = schema.key[-1]
        value = (
            "price" if schema.name == "market" and source.shares is not None else _WIDE[schema.name]
        )
        date = places.get("date", 0)
        banks = [i for i in others if i != date]
        if entity not in places and banks and is_by_date(grid, date):
            _melt(grid, date, banks, ["date", entity, value], f"a column for each {entity}")
        elif (
            entity in places
            and "date" not in places
            and others
            and all(parse_date(headers[i], "dmy") or parse_date(headers[i], "mdy") for i in others)
        ):
            _melt(grid, places[entity], others, [entity, "date", value], "a column for each date")
        else:
            return
        if schema.name == "banks":
            grid.warnings.append(
                f"{grid.origin} has no named figure, so it was read as total_liabilities."
            )


def is_by_date(grid: Grid, column: int) -> bool:
    """Whether the column starts with dates, a different one in each row."""
    cells = grid.column(column).head(30)
    return not (cells.is_duplicated().any() or read_dates(cells, None).unreadable.any())


def _labels(grid: Grid) -> list[int]:
    return [
        i
        for i, header in enumerate(grid.headers or [])
        if i and header and not re.match(TOTAL, header)
    ]


def is_square(grid: Grid) -> bool:
    across = {simplify((grid.headers or [])[i]) for i in _labels(grid)}
    down = set(map(simplify, as_text(grid.column(0)).drop_nulls().head(len(across) + 50)))
    return len(across) > 1 and len(across & down) > len(across) / 2


def _from_matrix(grid: Grid, schema: Schema, source: Source) -> None:
    if schema.name == "correlation":
        _melt(grid, 0, _labels(grid), ["bank_a", "bank_b", "correlation"], "a matrix")
        return
    # A corner such as 'borrower\\lender' names the rows, then the columns.
    corner = [simplify(part).removesuffix("s") for part in (grid.headers or [""])[0].split("\\")]
    stated = None
    for rows, columns in ((LENDER, BORROWER), (BORROWER, LENDER)):
        if len(corner) == 2 and corner[0] in rows.headers and corner[1] in columns.headers:
            stated = f"{rows.name}s"
    if stated and source.matrix_rows not in (None, stated):
        raise InputError(
            f"{grid.origin} says in its corner that its rows are {stated}. Leave out --matrix-rows."
        )
    if not (rows_are := stated or source.matrix_rows):
        raise InputError(
            f"{grid.origin} is a matrix, which does not show who owes whom. "
            f"Say --matrix-rows lenders "
            "if each row lists what that bank has lent, or --matrix-rows borrowers if what it owes."
        )
    ends = ["lender", "borrower"] if rows_are == "lenders" else ["borrower", "lender"]
    _melt(grid, 0, _labels(grid), [*ends, "amount"], f"a matrix whose rows are {rows_are}")
    if schema.name == "forbid":
        marked = ~as_text(grid.column(2)).str.contains(r"(?i)^(0*[.,]?0*|false|no|-)$")
        grid.cells = grid.cells.filter(marked & (as_text(grid.column(0)) != grid.column(1)))


def _melt(grid: Grid, label: int, columns: list[int], names: list[str], shape: str) -> None:
    """Give each cell a row: its row's label, its column's header, and itself."""
    headers = grid.headers or []
    if repeated := [
        header for header, times in Counter(headers[i] for i in columns).items() if times > 1
    ]:
        grid.problems.append(
            f"{grid.origin} has more than one column {listing(repeated)}. Keep one."
        )

    def cell(i: int) -> pl.Expr:
        value = pl.col(str(i))
        return (
            EXACT + value.cast(pl.String)
            if grid.column(i).dtype.is_numeric()
            else value.cast(pl.String)
        )

    grid.cells = (
        grid.cells.select(
            "row", pl.col(str(label)).alias("label"), *(cell(i).alias(str(i)) for i in columns)
        )
        .unpivot(index=["row", "label"])
        .drop_nulls("value")
        .with_columns(pl.col("variable").replace_strict({str(i): headers[i] for i in columns}))
        .rename({"label": "0", "variable": "1", "value": "2"})
    )
    grid.headers, grid.across = names, names[1]
    grid.notes.append(shape)
