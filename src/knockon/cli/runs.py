import click

from knockon._errors import InputError
from knockon.cli import _options as flags
from knockon.cli._running import open_store, print_frame

_RUNS = """
SELECT run_id, date_trunc('second', created_at) AS created_at, study, label, seed, input_hash,
    round(seconds, 2) AS seconds
FROM runs ORDER BY run_id
"""


@click.command("runs")
@click.option("--label", nargs=2, metavar="RUN TEXT", help="Label a run; '' removes its label.")
@click.option("--delete", multiple=True, metavar="RUN", help="Delete a run for good. Repeatable.")
@flags.db
@flags.output
def command(
    label: tuple[str, str] | None, delete: tuple[str, ...], db: str | None, format: str | None
) -> None:
    """List the stored runs, after any change asked for. Times are in UTC.

    \b
    knockon runs
    knockon runs --label 3 baseline
    knockon runs --delete 2
    """
    store = open_store(db)
    if label and delete:
        raise InputError("Give --label or --delete, not both at once.")
    if label:
        store.label(label[0], label[1] or None)
    # Find them all first, so that a mistake in one deletes none.
    for run_id in dict.fromkeys(store.find(run) for run in delete):
        click.echo(f"Deleted run {store.delete(run_id)}.", err=True)
    print_frame(store.query(_RUNS), format)
