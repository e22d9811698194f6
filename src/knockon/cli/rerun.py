from typing import Any

import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import run_study


@click.command("rerun")
@click.argument("result", metavar="[RUN]", default="latest")
@flags.threads
@flags.scheduler
@flags.saving
def command(**options: Any) -> None:
    """Repeat RUN from its stored inputs, settings and seed, and say whether the numbers agree.

    \b
    knockon rerun 1
    """
    run_study(knockon.rerun, options)
