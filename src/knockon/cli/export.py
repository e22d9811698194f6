import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import open_store


@click.command("export")
@click.argument("run", default="latest")
@click.option("--output", "-o", metavar="PATH", help="A folder, or a workbook. [default: run-RUN]")
@flags.choice("--format", "csv parquet xlsx", "[default: by the ending of --output, else csv]")
@flags.db
def command(run: str, output: str | None, format: str | None, db: str | None) -> None:
    """Write all of a stored run's tables, with its inputs and settings.

    \b
    knockon export 1 --format parquet
    knockon export 1 --output results.xlsx
    """
    result = open_store(db).load(run)
    for path in knockon.export(result, output or f"run-{result.run_id}", format=format):
        click.echo(path)
