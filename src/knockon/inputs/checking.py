"""How files are read, which studies they can feed, and what looks wrong in them."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from knockon._errors import InputError, counted, listing
from knockon.inputs import schemas
from knockon.inputs.files import open_grids
from knockon.inputs.grid import Grid
from knockon.inputs.layout import find_table, match_columns
from knockon.inputs.plausibility import clashing_units, doubts
from knockon.inputs.reader import read, table_from
from knockon.inputs.schemas import Schema, simplify
from knockon.inputs.shapes import is_by_date, is_square
from knockon.inputs.source import Source, TableLike
from knockon.inputs.table import Table
from knockon.kernels import _checks

KINDS = {schema.name: schema for schema in schemas.SCHEMAS}
_ANY = Schema(
    "any", tuple(column for schema in schemas.SCHEMAS for column in schema.columns), (), ()
)
# The columns that give a kind of table away, most telling first.
_SIGNS = (
    (schemas.EXPOSURES, "lender borrower amount"),
    (schemas.FORBID, "lender borrower"),
    (schemas.CORRELATION, "bank_a bank_b correlation"),
    *((schemas.BANKS, name) for name in ("interbank_assets", "interbank_liabilities", "capital")),
    (schemas.LOSSES, "lgd"),
    (schemas.SHOCKS, "shock"),
    (schemas.BALANCES, "balance"),
    *((schemas.FIRMS, name) for name in ("current_liabilities", "working_capital", "defaulted")),
    *((schemas.BANKS, name) for name in ("total_assets", "total_liabilities", "book_equity")),
    (schemas.PARAMETERS, "drift"),
    *((schemas.MARKET, name) for name in ("market_cap", "price")),
    (schemas.RATES, "rate"),
)
_FEEDS = {
    "market": "calibrate, simulate, stress, evolve and score, as --market",
    "rates": "calibrate, simulate, stress, evolve and score, as --rates",
    "exposures": "cascade, network, clear, simulate, evolve and determinants, as --exposures",
    "prior": "cascade, network, clear and simulate, as --prior",
    "forbid": "cascade, network, clear and simulate, as --forbid",
    "losses": "fit-lgd, and cascade as --lgd",
    "shocks": "clear, as --shocks",
    "parameters": "simulate, stress and evolve, as --parameters",
    "correlation": "simulate, stress and evolve, as --correlation",
    "firms": "score",
    "balances": "score, as --balances",
}


def check(*files: TableLike, **by_kind: TableLike) -> pl.DataFrame:
    """Return rows of `file`, `topic` and `detail`. A study would refuse the topic 'problem'.

    The kind of each table is guessed, unless it is named: `check(banks="debts.csv")`.
    """
    rows: list[tuple[str, str, str]] = []
    tables: list[Table] = []
    for kind, given in [*((None, file) for file in files), *by_kind.items()]:
        source = given if isinstance(given, Source) else Source(given)
        name = "the frame" if hasattr(source.data, "columns") else str(source.data)
        readings: list[tuple[str, Callable[[], Table]]] = []
        with _noting(rows, name):
            readings = _readings(source, kind, name)
        for origin, reading in readings:
            with _noting(rows, origin):
                tables.append(table := reading())
                rows += [
                    (table.origin, topic, detail) for topic, detail in _describe(table) if detail
                ]
    rows += [(origin, "problem", text) for origin, text in clashing_units(tables)]
    rows += [(origin, "warning", text) for origin, text in doubts(tables)]
    frame = pl.DataFrame(rows, dict.fromkeys(("file", "topic", "detail"), pl.String), orient="row")
    return frame.with_row_index().sort(pl.col("index").min().over("file"), "index").drop("index")


@contextlib.contextmanager
def _noting(rows: list[tuple[str, str, str]], origin: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        rows += [(origin, "problem", problem) for problem in error.problems]


def _readings(source: Source, kind: str | None, name: str) -> list[tuple[str, Callable[[], Table]]]:
    """How to read the table of the given kind, or else each that the sheets seem to hold."""
    if kind:
        return [
            (name, partial(read, source, KINDS[_checks.choice("The kind of table", kind, KINDS)]))
        ]
    grids = open_grids(source, None)
    for grid in grids:
        find_table(grid, _ANY, source.column)
    guesses = [(grid, schema) for grid in grids if (schema := _guess(grid, source))]
    if not guesses:
        raise InputError(
            f"{grids[0].origin} is no kind of table that knockon knows: its columns are "
            f"{listing(filter(None, grids[0].headers or []), 12)}. "
            f"Name them with --column OURS=THEIRS."
        )
    return [(grid.origin, partial(table_from, [grid], schema, source)) for grid, schema in guesses]


def _guess(grid: Grid, source: Source) -> Schema | None:
    headers = [simplify(header) for header in grid.headers or [] if header]
    for schema, signs in _SIGNS:
        if match_columns(grid, schema, source.column)[0].keys() >= set(signs.split()):
            of_firms = {schemas.MARKET: schemas.FIRM_MARKET, schemas.BANKS: schemas.FIRMS}
            return of_firms.get(schema, schema) if {"firm", "company"} & set(headers) else schema
    if not grid.cells.height:
        return None
    # The other shapes have no telling header, so the name of the file has to serve.
    name = grid.origin.rpartition("/")[2].lower()
    if is_square(grid):
        return schemas.CORRELATION if "corr" in name else schemas.EXPOSURES
    if not is_by_date(grid, 0):
        return None
    if len(headers) == 2:
        return schemas.RATES
    return schemas.BANKS if re.search("liab|debt", name) else schemas.MARKET


def _describe(table: Table) -> Iterator[tuple[str, str]]:
    frame = table.frame
    facts = [counted(len(frame), "row")]
    facts += [
        counted(frame[name].n_unique(), name)
        for name in ("bank", "firm", "lender")
        if table.has(name)
    ]
    if table.has("date"):
        dates = frame["date"].drop_nulls().unique().sort()
        facts.append(
            f"{len(dates):,} dates from {dates[0]} to {dates[-1]}"
            if len(dates) > 1
            else f"at {dates[0]}"
        )
    yield "table", f"{table.schema.name}: {', '.join(facts)}"
    yield "read as", "; ".join(table.notes)
    yield (
        "columns",
        ", ".join(
            ours if ours == theirs else f"{ours} = {theirs}"
            for ours, theirs in table.headers.items()
        ),
    )
    yield "not used", listing(table.unused, 12)
    empty = {name: frame[name].null_count() for name in table.headers if name in frame.columns}
    yield (
        "empty cells",
        listing((f"{name} ({count:,})" for name, count in empty.items() if count), 12),
    )
    yield "feeds", _FEEDS.get(table.schema.name) or "; ".join(_bank_studies(table)) or "nothing yet"
    yield from (("needs", need) for need in table.needs)
    yield from (
        ("problem", problem)
        for problem in dataclasses.replace(table, needs=[]).problems(table.faults)
    )
    yield from (("warning", warning) for warning in table.warnings)


def _bank_studies(table: Table) -> Iterator[str]:
    sheet = table.has("total_assets", "total_liabilities")
    capital = sheet or table.has("capital") or table.has("book_equity")
    rules = ["equity", *["tier1"] * table.has("rwa"), *["leverage"] * table.has("total_assets")]
    panel = table.has("date") and table.frame["date"].n_unique() >= 5
    linked = [
        *[f"cascade ({', '.join(rules)})"] * capital,
        *["network"] * (capital or table.has("interbank_assets")),
        *["clear"] * (capital and table.has("total_assets")),
        *["determinants"] * (capital and panel),
    ]
    if linked and table.has("interbank_assets"):
        yield listing(linked) + " with --liabilities-from-assets" * (
            not table.has("interbank_liabilities")
        )
    elif linked:
        yield f"{listing(linked)} with --exposures"
    if table.has("total_liabilities"):
        yield "calibrate, simulate, stress and evolve with --market"
