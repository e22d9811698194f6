"""Open the DuckDB file safely: wait for other programs, refuse strangers, and migrate.

DuckDB allows one writer or several readers, so a connection lasts for one operation only.
"""

import contextlib
import os
import random
import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import duckdb

from knockon._errors import InputError, StoreBusyError, StoreError

Connection = duckdb.DuckDBPyConnection
Outcome = TypeVar("Outcome")
SCHEMA = "knockon_tables"
PATIENCE_SECONDS = 5.0

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    # Older DuckDB clients, as found in R and in SQL editors, can then open the file too.
    "storage_compatibility_version": "v1.0.0",
}
# File locks do not keep the threads of one process apart.
_ONE_THREAD = threading.RLock()
# Opening takes as long as a small save, so a file that has not changed is not checked again.
_CHECKED: dict[object, int] = {}


def migrations() -> list[str]:
    """The SQL that leads to each format, starting with format 1."""
    steps = sorted(files("knockon.store.migrations").iterdir(), key=lambda step: step.name)
    return [step.read_text("utf-8") for step in steps if step.name.endswith(".sql")]


def exists(path: Path) -> bool:
    """An empty file, as mktemp leaves, is a store yet to be made."""
    return path.exists() and (path.is_dir() or path.stat().st_size > 0)


def format_of(path: Path, patience: float | None = None) -> int:
    """Check, without touching it, that the file is a store which this version can use."""
    facts = path.stat()
    state = path, facts.st_ino, facts.st_mtime_ns, facts.st_size
    if (version := _CHECKED.get(state)) is None:
        with _connected(path, read_only=True, patience=patience) as connection:
            version = _format(connection, path)
        _CHECKED.clear()
        _CHECKED[state] = version
    return version


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Connection]:
    """Reading never changes the file: an older format is migrated in a temporary copy."""
    if not exists(path):
        raise InputError(
            f"There is no store at {path}. "
            f"Run a study first, or point to one with --db or KNOCKON_DB."
        )
    with contextlib.ExitStack() as stack:
        connection = stack.enter_context(_connected(path, read_only=True))
        if _format(connection, path) < len(migrations()):
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
            for suffix in ("", ".wal"):
                with contextlib.suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            with writing(copy):
                pass
            connection = stack.enter_context(_connected(copy, read_only=True))
        yield connection


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """One transaction, which also brings the file up to the current format."""
    try:
        if exists(path):
            format_of(path)
        else:
            _create(path)
        with _connected(path, read_only=False) as connection:
            connection.begin()
            _migrate(connection, _format(connection, path))
            yield connection
            connection.commit()
    except (duckdb.Error, OSError) as error:
        raise StoreError(
            f"Could not write to {path}: {str(error).rstrip('.')}. Earlier runs are safe. "
            f"Free some "
            "disk space, or choose another --db."
        ) from error


def interruptible(connection: Connection, work: Callable[[], Outcome]) -> Outcome:
    """DuckDB can take seconds to notice Ctrl-C, so work on another thread and tell it."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            return running.result()
        finally:
            while not running.done():
                connection.interrupt()
                time.sleep(0.005)


def _create(path: Path) -> None:
    """Build the file under another name, so that nobody ever sees half a store."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with duckdb.connect(draft, config=_CONFIG) as connection:
            connection.begin()
            connection.execute(f"CREATE SCHEMA {SCHEMA}")
            connection.execute(f"CREATE TABLE {SCHEMA}.format AS SELECT 0 AS version")
            connection.commit()
            connection.execute("CHECKPOINT")
        try:
            os.link(draft, path)  # unlike a rename, this cannot replace a store made meanwhile
        except OSError:
            if not exists(path):
                draft.replace(path)
    finally:
        for suffix in ("", ".wal"):
            Path(f"{draft}{suffix}").unlink(missing_ok=True)


def _migrate(connection: Connection, version: int) -> None:
    steps = migrations()
    for step in steps[version:]:
        connection.execute(step)
    if version < len(steps):
        connection.execute(f"UPDATE {SCHEMA}.format SET version = {len(steps)}")


def _format(connection: Connection, path: Path) -> int:
    try:
        version: int = connection.execute(f"SELECT version FROM {SCHEMA}.format").fetchall()[0][0]
    except (duckdb.CatalogException, duckdb.BinderException):
        raise InputError(_not_ours(path)) from None
    if version > len(migrations()):
        raise InputError(
            f"{path} has format {version}, from a newer knockon; this one knows up to "
            f"{len(migrations())}. Upgrade knockon, or choose another --db. "
            f"The file was not touched."
        )
    return version


def _not_ours(path: Path) -> str:
    return f"{path} is not a knockon store, and was not touched. Choose another file with --db."


@contextlib.contextmanager
def _connected(
    path: Path, *, read_only: bool, patience: float | None = None
) -> Iterator[Connection]:
    patience = PATIENCE_SECONDS if patience is None else patience
    with _ONE_THREAD, _wait_for(path, read_only, patience) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


def _wait_for(path: Path, read_only: bool, patience: float) -> Connection:
    """Wait as long as other writers keep making progress, and then a little more."""
    changed, deadline = None, 0.0
    while True:
        try:
            return duckdb.connect(path, read_only=read_only, config=_CONFIG)
        except duckdb.Error as error:
            held = (
                "set lock",
                "used by another process",
                "different configuration",
                "already open",
            )
            if not any(sign in str(error) for sign in held):
                if read_only:
                    raise InputError(f"{_not_ours(path)} DuckDB says: {error}") from None
                raise
        if changed != (changed := path.stat().st_mtime_ns):
            deadline = time.monotonic() + patience
        if time.monotonic() >= deadline:
            raise StoreBusyError(f"Another program holds {path}. Close it there, and try again.")
        time.sleep(random.uniform(0.01, 0.08))
