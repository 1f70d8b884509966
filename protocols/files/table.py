"""A table of samples (CSV, TSV or Excel) as people really save it: columns by name, faults by line."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protocols.errors import InputError, nearest
from protocols.files.cells import (
    PER_SECOND,
    TIME_NAMES,
    UNITS,
    BadCell,
    decimal_marks,
    is_number,
    is_unit_row,
    key,
    split_unit,
    to_numbers,
)
from protocols.files.sheets import Sheet, excel_sheet, text_sheet
from protocols.files.text import decode, read_bytes

LIMIT_BYTES = 2_000_000_000
_EXCEL_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
EXCEL_MARKS = (_EXCEL_MARK, _OLD_EXCEL_MARK)
_PROBE_ROWS = 2000
_MAX_FOOTER_ROWS = 20


class Table:
    """Named columns, read as numbers or text on demand. `notices` says what was left out."""

    def __init__(self, source: Path, sheet: Sheet) -> None:
        self.source = source
        self.notices, self.preamble = list(sheet.notices), sheet.preamble
        self._header = [name.strip().lstrip("#").strip() for name in sheet.header]
        self._columns = [_trimmed(column) for column in sheet.columns]
        self._lines = sheet.lines
        self.untimed_lines: list[int] = []  # among the samples, once `stamps` has dropped them
        filled = np.logical_or.reduce([column.is_valid().to_numpy() for column in self._columns])
        self.keep(filled)
        self._take_unit_row()
        self._marks = set().union(
            *(decimal_marks(_as_text(column[:_PROBE_ROWS])) for column in self._columns)
        )
        if not self._marks and sheet.separator == ";":
            points = (
                pc.match_substring_regex(column[:_PROBE_ROWS], r"^\d+\.\d+$") for column in self._columns
            )
            self._marks = set() if any(_holds(found).any() for found in points) else {","}

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for name in self._header if name))

    def place(self, row: int) -> str:
        return f"{self.source}, line {self._lines[row]}"

    def find(self, stems: Iterable[str]) -> str | None:
        """The column of the first of `stems` that is there, in any spelling and with any unit."""
        for stem in stems:
            found = [name for name in self.names if split_unit(name)[0] == stem.replace("_", "")]
            if found:
                order = [*PER_SECOND, "deg", "px", "norm", None]
                best = min(found, key=lambda name: order.index(split_unit(name)[1]))
                self._check_single(best)
                return best
        return None

    def named(self, name: str) -> str:
        """The column that a user asked for by name."""
        for same in (str, key):
            for candidate in self.names:
                if same(candidate) == same(name):
                    self._check_single(candidate)
                    return candidate
        raise InputError(f"{self.source} has no column {name!r}. {nearest(name, self.names[:40])}")

    def listing(self) -> str:
        shown = ", ".join(name[:40] for name in self.names[:20])
        return f"Its columns are: {shown}{', …' if self.names[20:] else '.'}"

    def numbers(self, name: str) -> np.ndarray:
        try:
            return to_numbers(self._cells(name), self._marks)
        except BadCell as bad:
            raise InputError(f"{self.place(bad.row)}, column {name!r}: {bad}") from None

    def begins_with_numbers(self, name: str) -> bool:
        """A quick look, to pass over a column of words."""
        first = self._cells(name).drop_null()[:_PROBE_ROWS]
        try:
            to_numbers(first, self._marks)
        except BadCell as bad:
            return is_number(first[bad.row].as_py())
        return True

    def texts(self, name: str, among: np.ndarray | bool = True) -> list[tuple[int, str]]:
        """The row and the text of each cell that is not empty, in all rows or `among` some."""
        cells = self._cells(name)
        rows = np.flatnonzero(cells.is_valid().to_numpy() & among)
        return list(zip(rows.tolist(), _as_text(cells.take(rows)).to_pylist(), strict=True))

    def filled(self, name: str) -> np.ndarray:
        return np.array(self._cells(name).is_valid())

    def rows_where(self, name: str, holds: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its cell has a text that passes the test."""
        codes, words = self.labels(name)
        return np.array([*(bool(holds(word)) for word in words), False])[codes]

    def split_pair(self, name: str) -> tuple[str, str] | None:
        """If its cells are points such as (0.6, 0.4), add a column for x and one for y, and name them."""
        cells, point = (
            _as_text(self._cells(name)),
            r"^[(\[]\s*(?P<x>[^\s;]+?)(?:[,;]\s+|\s+|[,;])(?P<y>[^\s;]+?)\s*[)\]]$",
        )
        if not _holds(pc.match_substring_regex(cells.drop_null()[:_PROBE_ROWS], point)).any():
            return None
        parts = pc.extract_regex(cells, point)
        for axis in "xy":  # any other cell stays as it is, and is then read or refused like a number
            self.add(f"{name}_{axis}", pc.coalesce(pc.struct_field(parts, axis), cells))
        return f"{name}_x", f"{name}_y"

    def add(self, name: str, cells: np.ndarray | pa.ChunkedArray) -> None:
        self._header.append(name)
        self._columns.append(pa.chunked_array([cells]) if isinstance(cells, np.ndarray) else cells)

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """The column's different texts, and each row's place among them: −1 for an empty cell."""
        cells = self._cells(name)
        words = pc.unique(cells).drop_null()
        return pc.index_in(cells, words).fill_null(-1).to_numpy(), [_word(word) for word in words.to_pylist()]

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the rows that are not wanted."""
        if not wanted.all():
            self._columns = [column.filter(pa.array(wanted)) for column in self._columns]
            self._lines = self._lines[wanted]

    def reorder(self, rows: np.ndarray) -> None:
        self._columns, self._lines = [column.take(rows) for column in self._columns], self._lines[rows]

    def time_column(self) -> str | None:
        return self.find(TIME_NAMES)

    def stamps(self, name: str) -> np.ndarray:
        """A time column in its own unit, never falling. Rows without a time are dropped from the table."""
        return self.never_falling(self.stamps_as_written(name))

    def stamps_as_written(self, name: str) -> np.ndarray:
        self._drop_text_rows(name)
        stamps = self.numbers(name)
        timed = ~np.isnan(stamps)
        if not timed.all():
            lines = self.untimed_lines = self._lines[~timed].tolist()
            self.notices.append(f"Left out {len(lines)} row(s) with no time, the first on line {lines[0]}.")
            self.keep(timed)
            stamps = stamps[timed]
        return stamps

    def never_falling(self, stamps: np.ndarray) -> np.ndarray:
        if len(stamps) < 2:
            raise InputError(f"{self.source} has fewer than two samples. Check that it is the whole file.")
        if len(falls := np.flatnonzero(stamps[1:] < stamps[:-1])):
            row = int(falls[0]) + 1
            raise InputError(
                f"{self.place(row)}: time goes back from {stamps[row - 1]:.15g} to {stamps[row]:.15g}. "
                "Sort the rows by time, or save each recording in a file of its own."
            )
        return stamps

    def _cells(self, name: str) -> pa.ChunkedArray:
        return self._columns[self._header.index(name)]

    def _check_single(self, name: str) -> None:
        twins = [at for at, other in enumerate(self._header) if key(other) == key(name)]
        if any(not self._columns[at].equals(self._columns[twins[0]]) for at in twins[1:]):
            raise InputError(f"{self.source} has {len(twins)} columns called {name!r}. Rename all but one.")

    def _take_unit_row(self) -> None:
        """A row of units under the header completes the names."""
        cells = [_as_text(column[:1])[0].as_py() or "" for column in self._columns] if len(self) else []
        if is_unit_row(cells):
            for at, cell in enumerate(cells):
                if key(cell) in UNITS and split_unit(self._header[at])[1] != UNITS[key(cell)]:
                    self._header[at] += f" ({UNITS[key(cell)]})"
            self.keep(np.arange(len(self)) > 0)

    def _drop_text_rows(self, name: str) -> None:
        """Comments, a header repeated on each page, and totals or notes at the foot are not samples."""
        if (cells := self._cells(name)).type != pa.string():
            return
        remarks = _holds(pc.starts_with(_as_text(self._columns[0]), "#"))
        if remarks.any():
            remarks &= ~_holds(pc.match_substring_regex(cells, r"^[-+]?\d|^#(N/A|[A-Z/0]+[!?])$"))
        self.keep(~remarks & ~_holds(pc.equal(cells, name)))
        foot = self._cells(name)[-_MAX_FOOTER_ROWS:].to_pylist()
        count = next((at for at, cell in enumerate(reversed(foot)) if cell and is_number(cell)), 0)
        if count:
            self.notices.append(f"Left out the rows from line {self._lines[-count]} on, which have no time.")
            self.keep(np.arange(len(self)) < len(self) - count)


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """With null for an empty cell."""
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    if column.type != pa.string():
        return column
    letters = (np.frombuffer(chunk.buffers()[2] or b"", np.int8) for chunk in column.chunks)
    if any(each.min(initial=127) <= ord(" ") for each in letters):  # all beyond ASCII is negative here
        column = pc.utf8_trim_whitespace(column)
    empty = pc.equal(column, "")
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(pa.string())


def _word(cell: object) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _holds(test: pa.ChunkedArray) -> np.ndarray:
    return np.array(test.fill_null(False))


def read_table(path: Path) -> Table:
    data, _ = read_bytes(path, LIMIT_BYTES)
    return parse_table(data, path)


def parse_table(data: bytes, path: Path, names: Sequence[str] = ()) -> Table:
    """`names` are those of the first columns, in a file with no header."""
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(f"{path} is an old or password-protected Office file. Save it as .xlsx or CSV.")
    if data.startswith(_EXCEL_MARK):
        return Table(path, excel_sheet(data, path, LIMIT_BYTES, names))
    return Table(path, text_sheet(decode(data, path), path, names))
