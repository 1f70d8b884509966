"""Users' text files, in whatever encoding and with whatever line ends they were saved."""

import codecs
import zlib
from pathlib import Path

from protocols.errors import InputError

GZIP_MARK = b"\x1f\x8b"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROBE_BYTES = 4096
_WINDOWS_LETTERS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of a file, with no byte-order mark and with "\\n" at the end of each line."""
    return decode(read_whole(path, limit_bytes), path)


def read_whole(path: Path, limit_bytes: int) -> bytes:
    """For a file that is of no use in part."""
    data, whole = read_bytes(path, limit_bytes)
    if not whole:
        raise InputError(f"{path}: the compressed file is cut off. Copy it again.")
    return data


def read_bytes(path: Path, limit_bytes: int) -> tuple[bytes, bool]:
    """The bytes of a file, unpacked if it is gzipped, and False if a gzipped file ends early."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        _check_size(path.stat().st_size, limit_bytes, path)
        with path.open("rb") as file:
            # A pipe states no size, so it is read up to the limit.
            data = file.read() if path.is_file() else file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    _check_size(len(data), limit_bytes, path)
    return _unpack(data, limit_bytes, path) if data.startswith(GZIP_MARK) else (data, True)


def decode(data: bytes, path: Path) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8. Other bytes are Western Windows letters."""
    if (encoding := _encoding(data)) == "utf-8":
        text = decode_utf8_or_windows(data)
    else:
        # An incremental decoder leaves out a last character that was cut in two.
        text = codecs.getincrementaldecoder(encoding)(errors="replace").decode(data)
    # A power cut leaves zeros at the end of a file, and DOS programs leave Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    probe = text[:_PROBE_BYTES]
    if sum(character < " " and character not in "\t\n\r\f\v" for character in probe) > 0.02 * len(probe):
        raise InputError(f"{path} is a binary file, not text. Check that it is the file you meant.")
    text = text.replace("\0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def decode_utf8_or_windows(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:
        return data.decode(errors="surrogateescape").translate(_WINDOWS_LETTERS)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    probe = data[:_PROBE_BYTES]
    even_zeros, odd_zeros = probe[::2].count(0), probe[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(probe) / 4 and min(even_zeros, odd_zeros) < len(probe) / 50:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8"


def _unpack(packed: bytes, limit_bytes: int, path: Path) -> tuple[bytes, bool]:
    parts, size_bytes, whole = [], 0, True
    while packed.startswith(GZIP_MARK):
        member = zlib.decompressobj(wbits=31)
        try:
            parts.append(member.decompress(packed, limit_bytes + 1 - size_bytes))
        except zlib.error:
            raise InputError(f"{path}: the compressed file is damaged. Copy it again.") from None
        size_bytes += len(parts[-1])
        _check_size(size_bytes, limit_bytes, path)
        packed, whole = member.unused_data, member.eof
    return b"".join(parts), whole


def _check_size(size_bytes: int, limit_bytes: int, path: Path) -> None:
    if size_bytes > limit_bytes:
        raise InputError(
            f"{path} is too large: the limit is {round(limit_bytes / 1e6, 2):g} MB. "
            "Check that it is the file you meant, or split it."
        )
