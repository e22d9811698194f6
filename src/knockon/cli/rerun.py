from typing import Any

import click

import knockon
from knockon.cli import _options as flags
from knockon.cli._running import open_store, run_study


@click.command("rerun")
@click.argument("run", default="latest")
@flags.threads
@flags.saving
def command(run: str, **options: Any) -> None:
    """Repeat RUN from its stored inputs, settings and seed, and say whether the numbers agree.

    \b
    knockon rerun 1
    """
    run_study(knockon.rerun, {"result": open_store(options["db"]).load(run), **options})
