"""A table of conditions as PsychoPy users keep them: a row of names, then a row for each condition.

Unlike a table of samples it may have one column, or words only. So its header is found by the names in use.
"""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from protocols.errors import InputError, nearest
from protocols.files.cells import BadCell, decimal_marks, is_number, key, to_numbers
from protocols.files.sheets import workbook
from protocols.files.table import EXCEL_MARKS
from protocols.files.text import decode, read_whole
from protocols.files.yaml_file import parse_yaml

LIMIT_BYTES = 2_000_000
UNPACKED_BYTES = 20_000_000
MOST_ROWS = 20_000
MOST_COLUMNS = 200
WEIGHT = "weight"
_HEAD_ROWS = 30
_EMPTY = re.compile(r"|[-–—.]|n/?a|nan|null|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_OWN_UNIT = r"(deg(_s2?)?|degrees|s|sec|seconds|hz)"  # those of a protocol, as `key` spells them
_TRUTHS = {"true": True, "false": False}

Lines = list[tuple[int, list[Any]]]


class Row(NamedTuple):
    place: str
    values: dict[str, Any]
    """By column, without the empty cells."""


def possible_headers(path: Path) -> list[tuple[Lines, int]]:
    """Each way to read a small table, with each of its first rows that may hold the names."""
    data = read_whole(path, LIMIT_BYTES)
    readings = (
        _worksheets(data, path) if data.startswith(EXCEL_MARKS) else _splittings(decode(data, path), path)
    )
    return [(lines, at) for lines in readings for at in range(min(len(lines), _HEAD_ROWS))]


def read_conditions(path: Path, needed: Collection[str]) -> list[Row]:
    """A column is known by the name in `needed` that it matches in any spelling, or else by its own in lower case."""
    headers = possible_headers(path)
    if not headers:
        raise InputError(f"{path} is empty. Give it a row of names, and a row for each condition.")

    def fitness(header: tuple[Lines, int]) -> tuple[int, bool, int, int]:
        lines, at = header
        names = _names(lines[at][1], needed)
        return len(set(needed).intersection(names)), at + 1 < len(lines), sum(map(bool, names)), len(names)

    lines, at = max(headers, key=fitness)
    (line, header), body = lines[at], lines[at + 1 :]
    names = _names(header, needed)
    _check_names(names, needed, f"{path}, line {line}")
    body = body[_is_units(body) :]
    body = [(line, cells) for line, cells in body if cells != header and not _is_remark(cells)]
    if not 0 < len(body) <= MOST_ROWS:
        raise InputError(f"{path} needs 1 to {MOST_ROWS:,} rows of conditions below its names.")
    last = dict(zip(names, map(str, body[-1][1]), strict=False))
    if any(_TOTAL.fullmatch(cell) for name, cell in last.items() if name not in needed):
        raise InputError(
            f"{path}, line {body[-1][0]}: this looks like a total, not a condition. Delete the row."
        )
    for line, cells in body:
        if any(cell != "" for cell in cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}. Name every column; "
                "with decimal commas, separate the cells by semicolons or tabs."
            )
    return _rows(body, names, needed, path)


def _names(header: list[Any], needed: Collection[str]) -> list[str]:
    wanted = {key(name).replace("_", ""): name for name in needed}
    whole = [wanted.get(key(str(cell)).replace("_", "")) for cell in header]
    # "Speed (deg)" is $speed too. "gap (ms)" is not $gap, since a protocol's times are seconds.
    stems = [re.sub(f"_{_OWN_UNIT}$", "", key(str(cell))).replace("_", "") for cell in header]
    return [
        name or (wanted[stem] if stem in wanted and wanted[stem] not in whole else key(str(cell)))
        for name, stem, cell in zip(whole, stems, header, strict=True)
    ]


def _check_names(names: list[str], needed: Collection[str], place: str) -> None:
    if len(names) > MOST_COLUMNS:
        raise InputError(f"{place}: a table of conditions has at most {MOST_COLUMNS} columns.")
    for name in needed:
        if name not in names:
            guess = nearest(name, found := [each[:40] for each in names if each])
            raise InputError(
                f"{place}: there is no column '{name}', which the trial uses as ${name}. "
                + (guess if guess.endswith("?") else f"Add it. The columns are: {', '.join(found[:20])}.")
            )
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{place}: several columns are called '{twice[0]}'. Rename all but one.")


def _is_units(body: Lines) -> bool:
    """Whether its first row only has a protocol's own units, or nothing, above numbers. Others are refused later."""
    if len(body) < 2:
        return False
    pairs = zip(body[0][1], body[1][1], strict=False)
    units = [key(str(above)) for above, below in pairs if is_number(str(below))]
    is_dashes = not any(key(str(cell)) for cell in body[0][1])
    return (
        bool(units)
        and (any(units) or is_dashes)
        and all(re.fullmatch(f"{_OWN_UNIT}?", unit) for unit in units)
    )


def _is_remark(cells: list[Any]) -> bool:
    """A colour, or a name such as #1, is none."""
    return str(cells[0]).startswith("# ")


def _rows(body: Lines, names: list[str], needed: Collection[str], path: Path) -> list[Row]:
    columns = {
        name: [cells[at] if at < len(cells) else "" for _, cells in body]
        for at, name in enumerate(names)
        if name
    }
    numerals = {
        name: pa.chunked_array([map(_numeral, cells)], pa.string()) for name, cells in columns.items()
    }
    marks = set().union(*map(decimal_marks, numerals.values()))
    rows = [Row(f"{path}, line {line}", {}) for line, _ in body]
    for name, cells in columns.items():
        matters = name in needed or name == WEIGHT
        try:
            numbers = to_numbers(numerals[name], marks).tolist()
        except BadCell as bad:
            if matters:
                raise InputError(f"{rows[bad.row].place}, column '{name}': {bad}") from None
            numbers = [float("nan")] * len(cells)  # such as dates, which stay text
        for row, cell, number in zip(rows, cells, numbers, strict=True):
            if not (isinstance(cell, str) and _EMPTY.fullmatch(cell)):
                row.values[name] = _value(cell, number, f"{row.place}, column '{name}'" * matters)
            elif matters:
                raise InputError(f"{row.place}: '{name}' has no value. Fill it in, or delete the row.")
    return rows


def _numeral(cell: Any) -> str | None:
    text = (
        unicodedata.normalize("NFKC", cell).removesuffix("%").lstrip("'").strip()
        if isinstance(cell, str)
        else ""
    )
    return text if is_number(text) else None


def _value(cell: Any, number: float, place: str) -> Any:
    """Only a cell that the trial uses has a `place`, and may be a list."""
    if number == number:
        cell = number / 100 if cell.endswith("%") else number
    if isinstance(cell, float):
        return int(short) if (short := float(f"{cell:.15g}")).is_integer() and abs(short) < 1e15 else short
    if place and isinstance(cell, str) and re.fullmatch(r"\[.*\]|\(.*,.*\)", cell):
        return parse_yaml(f"[{cell[1:-1]}]", place)[0]
    return _TRUTHS.get(cell.lower(), cell) if isinstance(cell, str) else cell


def _filled(rows: Iterator[tuple[int, list[Any]]]) -> Lines:
    cleaned = ((line, [c.strip() if isinstance(c, str) else c for c in cells]) for line, cells in rows)
    return [(line, cells) for line, cells in cleaned if any(cell != "" for cell in cells)]


def _splittings(text: str, path: Path) -> Iterator[Lines]:
    """The text cut at each separator. A comma comes last, because it may be a decimal mark."""
    for separator in "\t;|,":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = _filled((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
        # A cell may hold several lines, but a stray quotation mark must not swallow the rows after it.
        parts = max((len(cells) for _, cells in lines), default=0)
        for line, cells in lines:
            later = [each for cell in cells for each in cell.split("\n")[1:]]
            if later and (
                text.count('"') % 2 or any(each.count(separator) >= parts - 1 > 0 for each in later)
            ):
                raise InputError(
                    f"{path}, line {line - len(later)}: a quotation mark opens a cell that runs on over other rows. "
                    "Close it, or remove it."
                )
        yield lines


def _worksheets(data: bytes, path: Path) -> list[Lines]:
    def rows(page: Any) -> Iterator[tuple[int, list[Any]]]:
        page.reset_dimensions()  # some programs state a wrong size
        read = page.iter_rows(max_col=MOST_COLUMNS + 1, values_only=True)
        for line, cells in enumerate(itertools.islice(read, 2 * MOST_ROWS), 1):
            end = max((at + 1 for at, cell in enumerate(cells) if cell is not None), default=0)
            yield (
                line,
                ["" if c is None else c if isinstance(c, int | float) else str(c) for c in cells[:end]],
            )

    with workbook(data, path, UNPACKED_BYTES, "Save the conditions by themselves.", ".xlsx") as book:
        return [_filled(rows(page)) for page in book]
