import textwrap
from pathlib import Path

import click

from knockon._errors import InputError, listing
from knockon.cli import _options as flags
from knockon.cli._running import print_frame
from knockon.examples import DESCRIPTIONS, example, example_file, example_tables


@click.command("examples")
@click.argument("name", required=False)
@click.option("--table", metavar="NAME", help="The table to print. [default: the first]")
@click.option("--output", "-o", type=Path, metavar="FOLDER", help="Write all its tables here.")
@flags.choice("--format", "table csv json", "How to print. [default: table, or csv with NAME]")
def command(name: str | None, table: str | None, output: Path | None, format: str | None) -> None:
    """List the examples, or write out the one called NAME as a template for your own data.

    \b
    knockon examples
    knockon examples kenya > banks.csv
    knockon examples synthetic --output template
    """
    if name is None:
        _list(format)
        return
    name = name.removeprefix("example:")
    tables = example_tables(name)
    if output is None:
        if format in (None, "csv"):
            click.echo(example_file(name, table).read_bytes(), nl=False)
        else:
            print_frame(example(name, table), format)
        return
    if format not in (None, "csv"):
        raise InputError("--output writes CSV files. Leave out --format.")
    targets = {
        output / f"{kind}.csv": example_file(name, kind) for kind in ([table] if table else tables)
    }
    if taken := [path for path in targets if path.exists()]:
        raise InputError(f"That would overwrite {listing(taken)}. Choose another --output.")
    try:
        output.mkdir(parents=True, exist_ok=True)
        for path, file in targets.items():
            path.write_bytes(file.read_bytes())
            click.echo(path)
    except OSError as error:
        raise InputError(
            f"Cannot write to {output}: {error.strerror}. Choose another --output."
        ) from None


def _list(style: str | None) -> None:
    rows = [(name, ", ".join(example_tables(name)), text) for name, text in DESCRIPTIONS.items()]
    if style in (None, "table"):
        for name, tables, text in rows:
            click.echo(
                f"example:{name} ({tables})\n{textwrap.indent(textwrap.fill(text, 76), '    ')}"
            )
    else:
        import polars as pl

        print_frame(pl.DataFrame(rows, ["name", "tables", "description"], orient="row"), style)
