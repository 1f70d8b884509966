"""The file of a `trace` motion: a table of time and position."""

from pathlib import Path

import numpy as np

from protocols.errors import InputError
from protocols.files.cells import PER_SECOND, split_unit
from protocols.files.table import Table, read_table


def read_trace(path: Path) -> tuple[np.ndarray, ...]:
    """Time in seconds, from 0 and strictly rising, then finite positions in degrees: on one axis, or x and y."""
    table = read_table(path)
    time_name = table.time_column()
    time_unit = split_unit(time_name or "")[1]
    if time_name is None or time_unit not in PER_SECOND:
        raise InputError(f"{path}: a trace needs a column time_s, time_ms or time_us. {table.listing()}")
    names = _position_columns(table)
    stamps = table.stamps(time_name)
    if lines := table.untimed_lines:
        raise InputError(
            f"{path}: there are {len(lines)} row(s) with no time, the first on line {lines[0]}. "
            "Give each a time, or delete it."
        )
    time_s = (stamps - stamps[0]) / PER_SECOND[time_unit]
    if len(repeats := np.flatnonzero(np.diff(time_s) == 0)):
        place = table.place(int(repeats[0]) + 1)
        raise InputError(f"{place}: the time is that of the row before. Give each row a time of its own.")
    positions_deg = [table.numbers(name) if name else np.zeros(len(time_s)) for name in names]
    for name, values in zip(names, positions_deg, strict=True):
        if len(gaps := np.flatnonzero(np.isnan(values))):
            raise InputError(
                f"{table.place(int(gaps[0]))}: {name!r} has no value. Fill it in, or delete the row."
            )
    return time_s, *positions_deg


def _position_columns(table: Table) -> list[str | None]:
    """The one along the trial's axis; or else x and y, of which one may be absent."""

    def find(*stems: str) -> str | None:
        found = (table.find([stem]) for stem in stems)
        return next((name for name in found if name and split_unit(name)[1] == "deg"), None)

    if along := find("target", "position", "head"):
        return [along]
    for prefix in ("target_", "position_", ""):
        if any(names := [find(f"{prefix}x"), find(f"{prefix}y")]):
            return names
    raise InputError(
        f"{table.source}: a trace needs a column target_deg, position_deg or head_deg, or the two columns "
        f"target_x_deg and target_y_deg. {table.listing()}"
    )
