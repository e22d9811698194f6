import sys

import click

from knockon.cli import _options as flags
from knockon.cli._running import open_store, print_frame


@click.command("sql")
@click.argument("query", required=False)
@flags.db
@flags.output
def command(query: str | None, db: str | None, format: str | None) -> None:
    """Query the store, read-only.

    QUERY is SQL, the name of a query that ships with knockon, or - to read standard input.
    Without it, the named queries are listed.

    \b
    knockon sql trend
    knockon sql "SHOW TABLES"
    knockon sql "SELECT * FROM dominance WHERE dominates" --format csv
    """
    if query is not None:
        print_frame(open_store(db).query(sys.stdin.read() if query == "-" else query), format)
        return
    import polars as pl

    from knockon.store.querying import named_queries

    rows = [(name, sql.splitlines()[0].lstrip("- ")) for name, sql in named_queries().items()]
    print_frame(pl.DataFrame(rows, ["query", "answers"], orient="row"), format)
