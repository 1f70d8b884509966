"""Other systems' recordings, told apart by their content and read into seconds and degrees."""

from pathlib import Path

from protocols.table import LIMIT_BYTES, parse_table
from protocols.text import read_bytes
from rig.readers.plain import read_plain
from rig.readers.recording import ReadOptions, Recording
from stimuli.geometry import Geometry

__all__ = ["ReadOptions", "Recording", "read_recording"]
_AS_THE_FILE_SAYS = ReadOptions()


def read_recording(
    path: Path, options: ReadOptions = _AS_THE_FILE_SAYS, geometry: Geometry | None = None
) -> Recording:
    """Read a file of any known kind. `geometry` is None when the user has not stated the screen."""
    data, _ = read_bytes(path, LIMIT_BYTES)
    return read_plain(parse_table(data, path), options, geometry)
