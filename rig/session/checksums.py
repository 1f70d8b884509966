"""checksums.jsonl: a line for each parcel, written before it, with a CRC-32 of every column and event.

They are taken of the values, not of the files' bytes, so a mismatch can say which column and which rows.
"""

import json
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rig.session.columns import as_numbers
from rig.session.files import CHECKSUMS, EVENTS, table_path
from rig.session.reader import Session, read_ahead

END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_DIGITS = 8


def canonical(values: np.ndarray) -> np.ndarray:
    """Little-endian doubles with one kind of NaN."""
    unknown = np.isnan(values)
    return np.ascontiguousarray(np.where(unknown, np.nan, values) if unknown.any() else values, "<f8")


def crc_text(parts: Iterable[Any]) -> str:
    return "".join([f"{zlib.crc32(part):08x}" for part in parts])


def event_bytes(event: Mapping[str, Any]) -> bytes:
    return json.dumps(event, sort_keys=True).encode()


class Audit:
    """Holds a session against its checksums. Whoever needs a table anyway can be the one who reads it."""

    def __init__(self, session: Session) -> None:
        self._session, self._notices = session, list[str]()
        self._tables: dict[str, _TableAudit] = {}
        self._finding: str | None = None
        path = session.folder / CHECKSUMS
        if session.info["format_version"] == 1 and not path.exists():
            return
        try:
            # A last line without its end was being written when the session was killed.
            head, *parcels = map(json.loads, path.read_bytes().split(b"\n")[:-1])
            self._finding = _altered_events(session, parcels, self._notices)
            self._tables = {
                table: _TableAudit(session, table, names, [each[table] for each in parcels if table in each])
                for table, names in head.items()
            }
        except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
            self._finding = (
                f"{path} is missing or damaged, so the session cannot be checked against it. "
                "Restore it from a copy."
            )

    def chunks(self, table: str) -> Iterator[pa.Table]:
        """As the session's, but for one reader only."""
        return self._tables[table].chunks if table in self._tables else self._session.chunks(table)

    def finish(self) -> tuple[list[str], list[str]]:
        """Where the session differs from its checksums, and notices of what they do not cover."""
        found = [self._finding, *(table.finish(self._notices) for table in self._tables.values())]
        return list(filter(None, found)), self._notices


def _uncovered(session: Session, file: str, what: str, notices: list[str]) -> str | None:
    """Only a power cut can leave data on the disk without the checksums that were written before them."""
    text = f"{file}: {what} no checksum."
    if session.ending:
        return text
    notices.append(text)
    return None


def _altered_events(session: Session, parcels: list[dict[str, Any]], notices: list[str]) -> str | None:
    stored = "".join(parcel.get("events", "") for parcel in parcels)
    *lines, torn = (session.folder / EVENTS).read_bytes().split(b"\n")
    lines = [line for line in lines if line.strip()]
    for number, line in enumerate(lines):
        if len(stored) <= number * _DIGITS:
            return _uncovered(session, EVENTS, f"the lines from {number + 1} on have", notices)
        try:
            event = json.loads(line)
            about = f"{event['kind']} at {event['time_s']:.3f} s"
        except (ValueError, KeyError, TypeError, RecursionError):
            event, about = {}, "no event"
        if not stored.startswith(crc_text([event_bytes(event)]), number * _DIGITS):
            return f"{EVENTS}, line {number + 1} ({about}) does not match its checksum."
    # A kill can cost only the last parcel. More is missing if the file was cut off, or whole lines were removed.
    if len(lines) * _DIGITS < len(stored) - len(parcels[-1].get("events", "") if parcels else ""):
        if not torn:
            return f"{EVENTS} ends at line {len(lines)}, and had {len(stored) // _DIGITS}."
        session.damaged["events"] = f"{session.folder / EVENTS} is cut off after line {len(lines)}."
    return None


class _Batch(NamedTuple):
    rows: int
    crc: str
    end_byte: int


class _TableAudit:
    """Follows the batches that were summed, however the table's file is batched now."""

    def __init__(self, session: Session, table: str, names: list[str], batches: list[Any]) -> None:
        self._session, self._names, self._path = session, names, table_path(session.folder, table)
        self._batches = deque(
            _Batch(int(each["rows"]), str(each["crc"]), int(each["end_byte"])) for each in batches
        )
        if not names or any(batch.rows < 1 for batch in self._batches):
            raise ValueError("The writer sums nothing that is empty.")
        self._held, self._first = [np.empty(0)] * len(names), 0
        stored = session.tail(table).schema.names
        lost = (f"{self._path.name} has lost its column {name}." for name in names if name not in stored)
        self._finding = next(lost, None)
        self.chunks = read_ahead(map(self._take, session.chunks(table)))

    def _take(self, chunk: pa.Table) -> pa.Table:
        if self._finding or (len(self._held[0]) and not self._batches):
            return chunk
        numbers = as_numbers(chunk)
        new = (canonical(numbers.get(name, np.full(len(chunk), np.nan))) for name in self._names)
        held = [np.concatenate(parts) for parts in zip(self._held, new, strict=True)]
        while self._batches and len(held[0]) >= self._batches[0].rows and not self._finding:
            batch = self._batches.popleft()
            self._finding = self._mismatch(batch, [values[: batch.rows] for values in held])
            held, self._first = [values[batch.rows :] for values in held], self._first + batch.rows
        self._held = held
        return chunk

    def _mismatch(self, batch: _Batch, columns: list[np.ndarray]) -> str | None:
        if (crcs := crc_text(columns)) == batch.crc:
            return None
        altered = [
            name
            for i, name in enumerate(self._names)
            if not batch.crc.startswith(crcs[i * _DIGITS :][:_DIGITS], i * _DIGITS)
        ]
        which = ", ".join(altered) if len(altered) < 6 else "most columns"
        time_s = f" ({columns[0][0]:.3f} to {columns[0][-1]:.3f} s)" if self._names[0] not in altered else ""
        rows = f"rows {self._first} to {self._first + batch.rows - 1}{time_s}"
        return f"{self._path.name}, {rows}: the checksum does not hold for {which}."

    def finish(self, notices: list[str]) -> str | None:
        for _ in self.chunks:
            pass
        name, rest = self._path.name, f"the rows from {self._first} on"
        if self._finding:
            return self._finding
        if not self._batches:
            return _uncovered(self._session, name, f"{rest} have", notices) if len(self._held[0]) else None
        with self._path.open("rb") as file:
            file.seek(max(0, (size := self._path.stat().st_size) - len(END_OF_STREAM)))
            tail = file.read()
        # A file that was cut off simply ends early, or after a power cut in zeros.
        if tail == END_OF_STREAM or (size >= self._batches[0].end_byte and tail.strip(b"\0")):
            return f"{name}: {rest} are damaged or missing."
        return None
