"""The store of runs: one DuckDB file."""

import contextlib
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from knockon._errors import InputError, KnockonError, StoreBusyError, StoreError
from knockon._result import Result
from knockon.store import database, records
from knockon.store.querying import Parameters, run_query


class Store:
    """Runs kept in a DuckDB file: `path`, or else $KNOCKON_DB, or else knockon.duckdb.

    The file is made on the first save, and is held only during a call. A run is named by its id,
    its label or 'latest'.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        chosen = path or os.environ.get("KNOCKON_DB") or "knockon.duckdb"
        self.path = Path(chosen).expanduser().resolve()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def check(self) -> None:
        """Raise now if a save could not succeed later."""
        folder = self.path.parent
        if not folder.is_dir():
            raise InputError(
                f"The folder {folder} does not exist. Make it, or choose another --db."
            )
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot write in {folder}: {error.strerror}. Choose another --db."
            ) from None
        if self.path.exists() and not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path} is read-only. Choose another --db.")
        if database.exists(self.path):
            with contextlib.suppress(StoreBusyError):
                database.format_of(self.path, patience=0)

    def save(self, result: Result) -> int:
        """Store a result whole, in one transaction, and return its run id.

        If another program holds the file, the result is kept beside it for the next write to take
        in, and StoreBusyError says so.
        """
        self.check()
        token = uuid.uuid4().hex
        try:
            with self._writing() as connection:
                return database.interruptible(
                    connection, lambda: records.insert_result(connection, result, token)
                )
        except StoreBusyError:
            raise StoreBusyError(
                f"Another program holds {self.path}, so the run was kept in "
                f"{self._set_aside(result, token)}. The next write to the store takes it in."
            ) from None

    def load(self, run: int | str = "latest") -> Result:
        """A stored run, whole. A label that several runs share means the newest."""
        with database.reading(self.path) as connection:
            return records.load_result(connection, records.find_run(connection, run))

    def find(self, run: int | str) -> int:
        """The id of a run. Unlike `load`, which takes the newest, this refuses a shared label."""
        with database.reading(self.path) as connection:
            return records.find_run(connection, run, only=True)

    def query(self, sql: str, parameters: Parameters = None) -> pl.DataFrame:
        """Run one read-only query, or a named one. `parameters` fill in ? or $name."""
        with database.reading(self.path) as connection:
            return run_query(connection, sql, parameters)

    def label(self, run: int | str, label: str | None) -> int:
        """Set a run's label, or remove it with None. Return the run's id."""
        with self._changing(run) as (connection, run_id):
            update = f"UPDATE {database.SCHEMA}.runs SET label = ? WHERE run_id = ?"
            connection.execute(update, [label, run_id])
            return run_id

    def delete(self, run: int | str) -> int:
        """Remove a run with all its rows, and return its id, which is never used again."""
        with self._changing(run) as (connection, run_id):
            records.delete_result(connection, run_id)
            return run_id

    @contextlib.contextmanager
    def _changing(self, run: int | str) -> Iterator[tuple[database.Connection, int]]:
        # Find the run first: 'latest' must not come to mean one that is only now taken in.
        run_id = self.find(run)
        with self._writing() as connection:
            yield connection, records.find_run(connection, run_id)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[database.Connection]:
        taken = []
        with database.writing(self.path) as connection:
            for file in self.waiting():
                # A file that this version cannot read stays where it is.
                with contextlib.suppress(KnockonError):
                    records.insert_result(connection, Store(file).load(), file.stem[-32:])
                    taken.append(file)
            yield connection
        for file in taken:
            file.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            if taken:
                self._waiting_room.rmdir()

    @property
    def _waiting_room(self) -> Path:
        return self.path.with_name(f"{self.path.name}.waiting")

    def waiting(self) -> list[Path]:
        """The runs kept beside the store while it was held, oldest first, each a small store."""
        return sorted(self._waiting_room.glob("*.duckdb"))

    def _set_aside(self, result: Result, token: str) -> Path:
        file = self._waiting_room / f"{time.time_ns()}-{token}.duckdb"
        partial = self.path.with_name(f".{self.path.name}.{token}")
        try:
            with database.writing(partial) as connection:
                records.insert_result(connection, result, token)
            if Path(f"{partial}.wal").exists():  # DuckDB is silent when its last checkpoint fails
                raise StoreError(f"Could not write beside {self.path}. Free some disk space.")
            self._waiting_room.mkdir(exist_ok=True)
            partial.replace(file)
        finally:
            for suffix in ("", ".wal"):
                Path(f"{partial}{suffix}").unlink(missing_ok=True)
        return file
