"""Reading YAML safely, as people save it."""

import re
from pathlib import Path
from typing import Any

import yaml

from protocols.errors import InputError
from protocols.files.text import decode, read_whole
from protocols.strict import Source

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_VALUES = 300_000  # with every alias written out

_RECORDINGS = (".csv", ".tsv", ".asc")
_ADVICE = {
    "another document": "Remove the '---'.",
    "mapping values": "Check the indentation there, and put text that holds a colon in quotes.",
    "cannot start any token": "Indent with spaces, not tabs. Remove any ```, and quote text that starts with @ or %.",
    "escape": "Write a Windows path with / in place of \\.",
    "hexdecimal": "Write a Windows path with / in place of \\.",
    "": "Check the brackets and the indentation there, and indent with spaces, not tabs.",
}

_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    """Values as people mean them: 1e-3 and −2 are numbers, 010 is ten, and `no`, 1:30 and a date stay text."""


_TAG = "tag:yaml.org,2002:"
_REPLACED = tuple(_TAG + name for name in ("int", "float", "bool", "timestamp", "value"))
_PLAIN = {_TAG + name for name in ("int", "float", "bool", "null", "str", "seq", "map", "merge")}
_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag not in _REPLACED]
    for first, resolvers in _Base.yaml_implicit_resolvers.items()
}
_FLOAT = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN))$"
_Loader.add_implicit_resolver(_REPLACED[0], re.compile(r"[-+]?\d[\d_]{0,30}$"), list("-+0123456789"))
_Loader.add_implicit_resolver(_REPLACED[1], re.compile(_FLOAT), list("-+0123456789."))
_Loader.add_implicit_resolver(_REPLACED[1], re.compile(r"−(?:\d+\.?\d*|\.\d+)$"), ["−"])
_Loader.add_implicit_resolver(_REPLACED[2], re.compile("(?i:true|false)$"), list("tTfF"))
_Loader.add_constructor(_REPLACED[0], lambda _, node: int(node.value.replace("_", "")))
_Loader.add_constructor(_REPLACED[1], lambda _, node: _float(node.value))


def _float(text: str) -> float:
    return float(re.sub(r"\.(?=inf|nan)", "", text.lower().replace("−", "-")))


def read_yaml(path: Path) -> tuple[dict[str, Any], Source]:
    data, source = parse_yaml(_read(path), str(path))
    if data is None:
        raise InputError(f"{path}: the file is empty. Copy an example from the docs into it.")
    if not isinstance(data, dict):
        advice = "Give a recording with --playback." if path.suffix.lower() in _RECORDINGS else ""
        raise InputError(
            f"{path}: expected keys with values, such as 'key: value'. {advice or 'Is it the right file?'}"
        )
    return data, source


def _read(path: Path) -> str:
    saved = read_whole(path, MAX_BYTES)
    text = decode(saved, path)
    # Western text has few accented letters in a row. Misread, another script would be shown to the subject.
    as_utf8 = "" if b"\0" in saved else saved.decode(errors="surrogateescape")
    for run in re.finditer(r"[^\x00-\x7f]{4,}", as_utf8):
        if re.search(r"[\udc80-\udcff]", run[0]):
            line = as_utf8.count("\n", 0, run.start()) + 1
            raise InputError(
                f"{path}, line {line}: the text's encoding is not known. Save the file as UTF-8."
            )
    return text.replace("\xa0", " ")  # as pasted from a web page


def parse_yaml(text: str, name: str) -> tuple[Any, Source]:
    lines: dict[tuple[Any, ...], int] = {}
    try:
        _check_depth(text, name)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None, Source(name)
        _survey(root, (), lines, name, [0])
        return loader.construct_document(root), Source(name, lines)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = next((advice for sign, advice in _ADVICE.items() if sign in str(error.problem)), _ADVICE[""])
        raise InputError(f"{name}{line}: this is not plain YAML ({error.problem}). {advice}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError) as error:
        raise InputError(f"{name}: this is not plain YAML ({error}). Save it as plain text.") from None


def _check_depth(text: str, name: str) -> None:
    """Before composing, which recurses."""
    depth = 0
    for event in yaml.parse(text, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH and event.start_mark:
            raise InputError(
                f"{name}, line {event.start_mark.line + 1}: nested more than {MAX_DEPTH} deep. Check the brackets."
            )


def _survey(
    node: Any, place: tuple[Any, ...], lines: dict[tuple[Any, ...], int], name: str, seen: list[int]
) -> None:
    """Note each value's line; refuse repeated keys, and aliases that multiply or contain themselves."""
    seen[0] += 1
    if seen[0] > MAX_VALUES or len(place) > MAX_DEPTH:
        raise InputError(
            f"{name}, line {node.start_mark.line + 1}: with its aliases written out, this has more than "
            f"{MAX_VALUES:,} values or {MAX_DEPTH} levels. Use 'repeat' and 'vary' in place of nested aliases."
        )
    if node.tag not in _PLAIN:
        raise InputError(
            f"{name}, line {node.start_mark.line + 1}: this is not plain YAML. "
            f"Remove the tag {node.tag.replace(_TAG, '!!')}, or put the text in quotes."
        )
    lines.setdefault(place, node.start_mark.line + 1)
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            _survey(item, (*place, index), lines, name, seen)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode) or key.tag not in _PLAIN:
                raise InputError(f"{name}, line {line}: a key must be a plain word. Check the brackets.")
            if (*place, key.value) in lines:
                raise InputError(
                    f"{name}, line {line}: the key '{key.value}' is given twice (first on line "
                    f"{lines[(*place, key.value)]}). Keep one."
                )
            lines[(*place, key.value)] = line
            _survey(value, (*place, key.value), lines, name, seen)
