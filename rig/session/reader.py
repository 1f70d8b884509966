"""Reading a session folder, also one that is still growing or was cut off."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from protocols.errors import InputError
from rig.session.files import EVENTS, FORMAT_VERSION, SPEC, table_path
from rig.session.room import InRoom

if TYPE_CHECKING:
    import pandas as pd

    from rig.session.spec import Spec

CHUNK_ROWS = 16384


class TableTail:
    """Reads a table's whole batches. Reading again gives those that have been added since."""

    def __init__(self, path: Path, columns: Sequence[str] | None = None) -> None:
        self.path, self._offset = path, 0
        self.unread_bytes = 0  # of a last batch that is not whole
        try:
            with pa.OSFile(str(path)) as file:
                stored = pa.ipc.read_schema(pa.ipc.read_message(file))
                self._offset = file.tell()
        except (OSError, EOFError, pa.ArrowException):
            raise InputError(
                f"{path} is missing, or is not an Arrow stream. Restore it from a copy."
            ) from None
        if missing := [name for name in columns or () if name not in stored.names]:
            raise InputError(f"{path} has no column '{missing[0]}'. Restore it from a copy.")
        self._picked = [stored.get_field_index(name) for name in columns or stored.names]
        self.schema = pa.schema([stored.field(index) for index in self._picked])

    def chunks(self, rows: int = CHUNK_ROWS) -> Iterator[pa.Table]:
        """Tables of about this many rows. Only one is in memory at a time."""
        batches, count = [], 0
        for batch in self._batches():
            for start in range(0, len(batch), rows):
                batches.append(batch.slice(start, rows))
                count += len(batches[-1])
                if count >= rows:
                    yield self._join(batches)
                    batches, count = [], 0
        if count:
            yield self._join(batches)

    def read(self) -> pa.Table:
        return pa.concat_tables([self.schema.empty_table(), *self.chunks()])

    def _join(self, batches: list[pa.RecordBatch]) -> pa.Table:
        return pa.Table.from_batches(batches).select(self.schema.names).combine_chunks()

    def _batches(self) -> Iterator[pa.RecordBatch]:
        with pa.OSFile(str(self.path)) as file:
            size = file.size()
            # Arrow's own threads cost more than they save on batches as small as a session's.
            options = pa.ipc.IpcReadOptions(included_fields=sorted(set(self._picked)), use_threads=False)
            stream = pa.ipc.open_stream(file, options=options)
            file.seek(self._offset)
            while True:
                try:
                    batch = stream.read_next_batch()
                    batch.validate(full=True)
                except StopIteration:
                    self.unread_bytes = size - file.tell()
                    return
                except (OSError, MemoryError, pa.ArrowException):
                    self.unread_bytes = size - self._offset
                    return
                self._offset = file.tell()
                yield batch


def read_ahead(chunks: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """Another core unpacks the next chunk while the caller works on this one."""
    reader = ThreadPoolExecutor(1)
    try:
        coming = reader.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = reader.submit(next, chunks, None)
            yield chunk
    finally:  # the garbage collector may get here in that very thread, which cannot wait for itself
        reader.shutdown(wait=False)


class EventTail:
    """Reads the whole lines of events.jsonl. Reading again gives those that have been added since."""

    def __init__(self, folder: Path) -> None:
        self.path, self._offset = folder / EVENTS, 0
        self.damaged_lines = 0

    def read(self) -> list[dict[str, Any]]:
        try:
            with self.path.open("rb") as file:
                file.seek(self._offset)
                lines = file.readlines()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be read ({error.strerror}). Restore it from a copy."
            ) from None
        events = []
        for line in lines:
            try:
                event = json.loads(line)
                events.append({"time_s": float(event["time_s"]), "kind": event["kind"], **event})
            except (ValueError, KeyError, TypeError, RecursionError):
                if not line.endswith(b"\n"):
                    break
                self.damaged_lines += bool(line.strip())
            self._offset += len(line)
        return events


class Session:
    """A recorded session. `ticks`, `gaze`, `frames` and `events` are data frames, read on first use."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if self.folder.name == SPEC:
            self.folder = self.folder.parent
        path = self.folder / SPEC
        try:
            self.info: dict[str, Any] = json.loads(path.read_bytes())
            newer = self.info["format_version"] > FORMAT_VERSION
        except OSError:
            raise InputError(
                f"{folder} is not a session: it has no {SPEC}. Give a session's own folder."
            ) from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path} is damaged, or is not oculorig's. Restore it from a copy.") from None
        if newer:
            raise InputError(
                f"{path} is from a newer release: it has format {self.info['format_version']}, and this oculorig "
                f"reads up to {FORMAT_VERSION}. Upgrade oculorig."
            )
        self.damaged: dict[str, str] = {}  # by table: what reading it has found

    def __repr__(self) -> str:
        return f"Session({str(self.folder)!r})"

    def __fspath__(self) -> str:
        return str(self.folder)

    @cached_property
    def spec(self) -> "Spec":
        from rig.session.spec import Spec

        try:
            return Spec.from_json(self.info)
        except Exception as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{self.folder / SPEC} is damaged ({reason}). Restore it from a copy.") from None

    def tail(self, table: str, columns: Sequence[str] | None = None) -> TableTail:
        return TableTail(table_path(self.folder, table), columns)

    def chunks(self, table: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table piece by piece, for work that must not grow with the session."""
        tail = self.tail(table, columns)
        yield from read_ahead(tail.chunks())
        if tail.unread_bytes:
            self.damaged[table] = (
                f"{tail.path} is cut off or damaged: {tail.unread_bytes:,} bytes are left out."
            )

    def published(self, table: str) -> Iterator[pa.Table]:
        """A table as users get it, piece by piece, starting with an empty one. Ticks gain their x and y."""
        pieces = chain([self.tail(table).schema.empty_table()], self.chunks(table))
        return map(InRoom(self), pieces) if table == "ticks" else pieces

    def read(self, table: str, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """Some of a table's columns, without the memory for the others."""
        whole = pa.concat_tables(
            [self.tail(table, columns).schema.empty_table(), *self.chunks(table, columns)]
        )
        return whole.to_pandas(self_destruct=True)

    @cached_property
    def ticks(self) -> "pd.DataFrame":
        return pa.concat_tables(self.published("ticks")).to_pandas(self_destruct=True)

    @cached_property
    def gaze(self) -> "pd.DataFrame":
        return self.read("gaze")

    @cached_property
    def frames(self) -> "pd.DataFrame":
        return self.read("frames")

    @cached_property
    def event_list(self) -> list[dict[str, Any]]:
        """In the order written."""
        tail = EventTail(self.folder)
        events = tail.read()
        if tail.damaged_lines:
            self.damaged["events"] = f"{tail.path}: {tail.damaged_lines} damaged line(s) are left out."
        return events

    @cached_property
    def events(self) -> "pd.DataFrame":
        import pandas as pd

        events = pd.DataFrame(self.event_list or {"time_s": [], "kind": []})
        return events.sort_values("time_s", kind="stable", ignore_index=True)

    @property
    def ending(self) -> str | None:
        """Why it ended; None if it is still running or was killed."""
        return next(
            (event.get("reason") for event in reversed(self.event_list) if event["kind"] == "end"), None
        )

    @property
    def notices(self) -> list[str]:
        """What was found wrong with the files read so far."""
        unfinished = [] if self.ending else [f"{self.folder} has no end: it is still running, or was killed."]
        return unfinished + list(self.damaged.values())
