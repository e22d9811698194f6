from typing import Any

import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import run_study


@click.command("stress")
@flags.dynamics
@flags.trigger
@flags.sweep(
    "--systematic-share",
    help="How much of the default is systematic. [default: 0,0.1,0.25,0.5,0.75,0.9,1]",
)
@flags.count("--scenarios", "Stratified draws of each default. [default: 4096]")
@flags.horizon
@flags.analysis_date
@flags.simulating
@flags.scheduler
@flags.saving
@flags.reading
def command(**options: Any) -> None:
    """Which bank's default would mean the most for the others?

    The asset dynamics are given as for `knockon simulate`.

    \b
    knockon stress example:synthetic --market example:synthetic --date 2021Q2
    knockon stress --calibration 1 --trigger A+B
    """
    run_study(knockon.stress, options)
