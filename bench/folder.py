"""The folder of a benchmark: one run at a time, and no results of other settings mixed in."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ketwise.bench.grid import Identity, identity
from ketwise.bench.records import RESULTS_FILE, Record, read_results
from ketwise.core import InputError
from ketwise.core.files import write_atomically


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """SQLite's file lock works on every system, and ends with the process that holds it."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(closing(sqlite3.connect(folder / ".lock", timeout=0)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"Another benchmark is writing to {folder}. Wait for it, or use another folder."
                ) from None
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot write to {folder}: {reason}. Use another folder.") from None
        yield


def stored(folder: Path | None) -> list[Record]:
    exists = folder is not None and os.path.exists(folder / RESULTS_FILE)
    return read_results(folder) if folder and exists else []


def check_same_settings(
    old: Sequence[Record], new: Sequence[Record], circuits: Collection[str], folder: Path | None
) -> None:
    """Refuse to add the cells `new` to results that were measured in another way."""
    tasks = {(r.workload, r.size, r.variant): r.fingerprint.partition("-")[0] for r in new}
    models = {r.backend: r.fingerprint.partition("-")[2] for r in new}
    for record in old:
        task, _, model = record.fingerprint.partition("-")
        # A circuit of the user's that changed its width has no task of the old size.
        now = tasks.get((record.workload, record.size, record.variant), record.workload in circuits)
        if record.shots != new[0].shots:
            difference = f"{record.shots} shots, not {new[0].shots}"
        elif record.run_seed != new[0].run_seed:
            difference = f"the seed {record.run_seed}, not {new[0].run_seed}"
        elif now and now != task:
            difference = f"a different circuit named {record.workload!r}"
        elif models.get(record.backend, model) != model:
            difference = f"a different noise or device file for {record.backend!r}"
        else:
            continue
        raise InputError(
            f"{folder} holds results for {difference}. They are untouched: go back to those "
            "settings to resume, or use another folder."
        )


def make_room(folder: Path, records: Sequence[Record], again: Collection[Identity]) -> None:
    """Drop a cut last line, and the unsuccessful cells that are about to be tried again."""
    file = folder / RESULTS_FILE
    lines = [line for line in file.read_bytes().split(b"\n") if line.strip()] if records else []
    pairs = zip(records, lines, strict=False)  # a cut line has no record
    write_atomically(file, b"".join(line + b"\n" for r, line in pairs if identity(r) not in again))


def append(folder: Path, record: Record) -> None:
    try:
        with open(folder / RESULTS_FILE, "ab") as file:
            file.write(record.model_dump_json().encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Fix that, and run again to resume."
        ) from None
