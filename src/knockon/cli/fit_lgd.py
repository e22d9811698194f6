from typing import Any

import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import run_study


@click.command("fit-lgd")
@click.argument("losses", type=flags.TablePath)
@click.option("--by", metavar="COLUMN", help="Also fit each group in this column, or each 'year'.")
@flags.switch("--clip", "Move values outside 0 to 1 to the nearer end, instead of refusing them.")
@flags.saving
@flags.reading
def command(**options: Any) -> None:
    """Fit a beta distribution to the column lgd of LOSSES, and print the --lgd to use.

    \b
    knockon fit-lgd example:synthetic
    knockon fit-lgd losses.csv --by sector --clip
    """
    run_study(knockon.fit_lgd, options)
