"""The SQLite record of every batch, and of the service's jobs (its parts), written before sending.

A batch is "open" until its results are handed over, then "delivered", and "closed" once the
program that asked for it has ended well. Until then, a later run may take it over.
"""

from __future__ import annotations

import json
import os
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_data_path

from ketwise.adapters.hardware import owners
from ketwise.adapters.hardware.budget import MILLIONTHS, Budget
from ketwise.core.errors import BackendError, InputError

R = TypeVar("R")

FORMAT_VERSION = 1
_TABLES = (
    "batches (id TEXT PRIMARY KEY, created REAL, spec TEXT, fingerprint TEXT, shots INTEGER,"
    " recipes TEXT, owner TEXT, state TEXT)",
    "parts (token TEXT PRIMARY KEY, batch TEXT, positions TEXT, shots INTEGER, state TEXT,"
    " remote_id TEXT, reason TEXT, details TEXT, counts TEXT)",
    "programs (batch TEXT, position INTEGER, program TEXT, PRIMARY KEY (batch, position))",
    # In a ledger of dollars, `shots` holds millionths of one.
    "charges (ledger TEXT, token TEXT, shots INTEGER, PRIMARY KEY (ledger, token))",
    "format (format_version INTEGER)",
)
_JSON = ("recipes", "positions", "details", "counts")


@dataclass
class Batch:
    id: str
    created: float
    spec: str
    fingerprint: str
    shots: int
    recipes: list[Any]
    owner: str | None
    state: str


@dataclass
class Part:
    """One job of the service: the programs at `positions`, each run `shots` times.

    `state` goes from "planned" through "sending" (its fate is unknown) and "waiting" to "done",
    "failed" or "cancelled". A part that a new one stands in for is "replaced".
    """

    token: str
    batch: str
    positions: list[int]
    shots: int
    state: str = "planned"
    remote_id: str | None = None
    reason: str = ""
    details: dict[str, Any] | None = None
    counts: list[dict[str, int]] | None = None

    @property
    def cost(self) -> int:
        return self.shots * len(self.positions)


Pricing = Callable[[Part], float] | None  # a part's dollars, where those are capped


def data_folder() -> Path:
    return Path(os.environ.get("KETWISE_DATA_DIR") or user_data_path("ketwise")).absolute()


class Journal:
    """Each call is one transaction on its own connection, so any process or thread may call."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or data_folder()
        self.path = self.folder / "jobs.sqlite"

    def spent(self, ledger: str) -> int:
        with self._transaction() as db:
            return _spent(db, ledger)

    def add(
        self,
        batch: Batch,
        programs: Sequence[Any],
        parts: Sequence[Part],
        budget: Budget,
        pricing: Pricing,
    ) -> None:
        """Record a new batch and charge for all of it, or do neither."""
        with self._transaction() as db:
            _charge(db, budget, parts, pricing)
            batch.owner = owners.this_process(self.folder)
            _write(db, "batches", batch)
            rows = [(batch.id, i, json.dumps(program)) for i, program in enumerate(programs)]
            db.executemany("INSERT INTO programs VALUES (?, ?, ?)", rows)
            for part in parts:
                _write(db, "parts", part)

    def adopt(self, fingerprint: str, budget: Budget, pricing: Pricing) -> Batch | None:
        """Take over the oldest such batch that was left unfinished, planning its failures anew."""
        with self._transaction() as db:
            rows = _read(
                db, Batch, "batches WHERE fingerprint = ? AND state != 'closed'", fingerprint
            )
            batch = next((b for b in rows if not owners.is_running(self.folder, b.owner)), None)
            if batch is None:
                return None
            parts = _parts(db, batch.id)
            if not any(part.state in ("sending", "waiting", "done") for part in parts):
                # Nothing to collect: a new batch is compiled for the device as it is now.
                _mark(db, batch.id, "closed")
                return None
            for failed in [part for part in parts if part.state in ("failed", "cancelled")]:
                failed.state = "replaced"
                parts.append(Part(new_token(), batch.id, failed.positions, failed.shots))
            _charge(db, budget, [part for part in parts if part.state != "replaced"], pricing)
            batch.owner, batch.state = owners.this_process(self.folder), "open"
            _write(db, "batches", batch)
            for part in parts:
                _write(db, "parts", part)
            return batch

    def batches(self) -> list[Batch]:
        if not self.path.exists():
            return []
        with self._transaction() as db:
            return _read(db, Batch, "batches WHERE 1")

    def batch(self, batch_id: str) -> Batch:
        with self._transaction() as db:
            for batch in _read(db, Batch, "batches WHERE id = ?", batch_id):
                return batch
        raise InputError(f"{self.path} has no job {batch_id!r}. `ketwise jobs` lists them.")

    def parts(self, batch_id: str) -> list[Part]:
        with self._transaction() as db:
            return _parts(db, batch_id)

    def programs(self, part: Part) -> list[Any]:
        query = "SELECT program FROM programs WHERE batch = ? AND position = ?"
        with self._transaction() as db:
            rows = [db.execute(query, (part.batch, i)).fetchone() for i in part.positions]
        return [json.loads(text) for (text,) in rows]

    def advance(self, part: Part, state: str, **changes: Any) -> bool:
        """Move a part on, unless another process has. Either way `part` is up to date after."""
        with self._transaction() as db:
            (stored,) = _read(db, Part, "parts WHERE token = ?", part.token)
            # An id is proof of a job, whatever was concluded in the meantime.
            moved = stored.state == part.state or ("remote_id" in changes and not stored.remote_id)
            vars(part).update(vars(stored) | ({"state": state, **changes} if moved else {}))
            _write(db, "parts", part)
        return moved

    def divide(self, part: Part, counts: Sequence[Any], state: str, reason: str) -> None:
        """End a part of which only some programs have `counts`. The rest get `state`."""
        pairs = list(zip(part.positions, counts, strict=True))
        with self._transaction() as db:
            (stored,) = _read(db, Part, "parts WHERE token = ?", part.token)
            if stored.state == part.state:
                lost = [position for position, found in pairs if not found]
                rest = replace(
                    stored, token=new_token(), positions=lost, state=state, reason=reason
                )
                stored.positions = [position for position, found in pairs if found]
                stored.state, stored.counts = "done", list(filter(None, counts))
                _write(db, "parts", stored)
                _write(db, "parts", rest)
            vars(part).update(vars(stored))

    def release(self, batch_id: str) -> None:
        """Leave a batch for a later run, and give back the shots of what was never sent."""
        with self._transaction() as db:
            db.execute("UPDATE batches SET owner = NULL WHERE id = ?", (batch_id,))
            unsent = "SELECT token FROM parts WHERE batch = ? AND state = 'planned'"
            db.execute(f"DELETE FROM charges WHERE token IN ({unsent})", (batch_id,))

    def mark(self, batch_id: str, state: str) -> None:
        """Record that a batch is "delivered" or "closed"."""
        with self._transaction() as db:
            _mark(db, batch_id, state)

    def close_delivered(self, owner: str) -> None:
        with self._transaction() as db:
            for batch in _read(db, Batch, "batches WHERE owner = ? AND state = 'delivered'", owner):
                _mark(db, batch.id, "closed")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, timeout=60, isolation_level=None)) as db, db:
                db.execute("BEGIN IMMEDIATE")
                self._prepare(db)
                yield db
        except (OSError, sqlite3.Error) as error:
            raise BackendError(
                f"Cannot use the job journal {self.path}: {error}. Nothing is sent without it; "
                "set KETWISE_DATA_DIR to a folder that can be written."
            ) from error

    def _prepare(self, db: sqlite3.Connection) -> None:
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'format'").fetchone():
            for table in _TABLES:
                db.execute(f"CREATE TABLE {table}")
            db.execute("CREATE INDEX by_fingerprint ON batches (fingerprint)")
            db.execute("CREATE INDEX by_batch ON parts (batch)")
            db.execute("INSERT INTO format VALUES (?)", (FORMAT_VERSION,))
        if (version := db.execute("SELECT * FROM format").fetchone()[0]) != FORMAT_VERSION:
            raise BackendError(f"{self.path} has format {version}; upgrade Ketwise to read it.")


def new_token() -> str:
    return str(uuid.uuid4())


def new_batch(spec: str, fingerprint: str, shots: int, recipes: list[Any]) -> Batch:
    return Batch(
        uuid.uuid4().hex[:12], time.time(), spec, fingerprint, shots, recipes, None, "open"
    )


def _parts(db: sqlite3.Connection, batch_id: str) -> list[Part]:
    return _read(db, Part, "parts WHERE batch = ? AND state != 'replaced'", batch_id)


def _mark(db: sqlite3.Connection, batch_id: str, state: str) -> None:
    """The programs are kept for as long as a later run might have to send a failed part again."""
    db.execute("UPDATE batches SET state = ? WHERE id = ?", (state, batch_id))
    if state == "closed" or all(part.state == "done" for part in _parts(db, batch_id)):
        db.execute("DELETE FROM programs WHERE batch = ?", (batch_id,))


def _spent(db: sqlite3.Connection, ledger: str) -> int:
    query = "SELECT coalesce(sum(shots), 0) FROM charges WHERE ledger = ?"
    return int(db.execute(query, (ledger,)).fetchone()[0])


def _charge(
    db: sqlite3.Connection, budget: Budget, parts: Sequence[Part], pricing: Pricing
) -> None:
    """A part is charged once to each budget that uses it. A refusal rolls the transaction back."""

    def add(ledger: str, amounts: Sequence[int]) -> tuple[int, int]:
        before = _spent(db, ledger)
        rows = [(ledger, part.token, n) for part, n in zip(parts, amounts, strict=True)]
        db.executemany("INSERT OR IGNORE INTO charges VALUES (?, ?, ?)", rows)
        return _spent(db, ledger) - before, before

    budget.check(*add(budget.ledger, [part.cost for part in parts]))
    if pricing:
        costs = [round(pricing(part) * MILLIONTHS) for part in parts]
        budget.check_cost(*add(budget.cost_ledger, costs))


def _write(db: sqlite3.Connection, table: str, record: Batch | Part) -> None:
    fields = {k: json.dumps(v) if k in _JSON else v for k, v in vars(record).items()}
    places, updates = ", ".join("?" * len(fields)), ", ".join(f"{k} = excluded.{k}" for k in fields)
    query = f"INSERT INTO {table} VALUES ({places}) ON CONFLICT DO UPDATE SET {updates}"
    db.execute(query, list(fields.values()))


def _read(db: sqlite3.Connection, kind: type[R], source: str, *values: Any) -> list[R]:
    cursor = db.execute(f"SELECT * FROM {source} ORDER BY rowid", values)
    names = [column[0] for column in cursor.description]
    return [
        kind(*(json.loads(v) if k in _JSON else v for k, v in zip(names, row, strict=True)))
        for row in cursor
    ]
