from typing import Any

import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import run_study


@click.command("cascade")
@flags.banks
@flags.rule
@click.option(
    "--lgd",
    multiple=True,
    type=flags.TablePath,
    metavar="MODEL",
    help="Loss given default: 0.45, beta:A,B, mean:M, per-lender or a FILE of observed values; one "
    "variant each time it is given. [default: per-lender if the table has lgd_alpha and lgd_beta, "
    "else beta:0.28,0.35]",
)
@flags.trigger
@flags.count("--draws", "Draws for each trigger, shared among the networks. [default: 100000]")
@flags.network("incomplete in-breach")
@flags.networks
@flags.netting
@flags.date
@flags.simulating
@flags.scheduler
@flags.saving
@flags.reading
def command(**options: Any) -> None:
    """If one bank fails, how many follow, which ones, and has the system become safer?

    BANKS has a row for each bank and date. `knockon examples synthetic` prints one to copy.

    \b
    knockon cascade example:kenya --rule leverage --min-ratio 0.09
    knockon cascade example:synthetic --exposures example:synthetic
    knockon cascade banks.xlsx --network max-entropy --network min-density
    """
    run_study(knockon.cascade, options)
