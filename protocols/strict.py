"""The base of every schema, and the wording of what does not fit one."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_serializer,
    model_validator,
)

from protocols.errors import InputError, nearest


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


Number = Annotated[float, BeforeValidator(_no_truth_value)]
Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Name = Annotated[str, BeforeValidator(_as_text), Field(min_length=1, max_length=200)]


class Strict(BaseModel):
    """Refuses unknown keys, since an ignored typo runs the wrong experiment."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise UnknownKey(key, f"unknown key '{key}'. {nearest(key, cls.model_fields)}")
        return given


class AsGiven(Strict):
    """Saved without its defaults, since leaving a key out means something here."""

    @model_serializer(mode="wrap")
    def _as_given(self, dump: Any) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}


class UnknownKey(ValueError):
    def __init__(self, key: Any, message: str) -> None:
        super().__init__(message)
        self.key = key


Schema = TypeVar("Schema", bound=BaseModel)
Place = Sequence[str | int]


class Source:
    """Where data came from: a name, and for a file the line of each place in it."""

    def __init__(self, name: str, lines: dict[tuple[Any, ...], int] | None = None) -> None:
        self.name, self._lines = name, lines or {}

    def error(self, place: Place, problem: str) -> InputError:
        known = next(
            (tuple(place[:n]) for n in range(len(place), 0, -1) if tuple(place[:n]) in self._lines), None
        )
        parts = [self.name, *([f"line {self._lines[known]}"] if known else []), *_worded(place)]
        return InputError(f"{', '.join(parts)}: {problem}")

    def check(self, schema: type[Schema], data: Any, place: Place = ()) -> Schema:
        try:
            return schema.model_validate(data)
        except ValidationError as failure:
            first = failure.errors(include_url=False)[0]
            cause = first.get("ctx", {}).get("error")
            error = self.error([*place, *first["loc"]], _problem(first))
            if isinstance(cause, UnknownKey):
                error = self.error([*place, *first["loc"], cause.key], str(cause))
            raise error from None


def _worded(place: Place) -> list[str]:
    """('blocks', 0, 'motion', 'kind') reads 'block 1', 'motion.kind'."""
    words: list[str] = []
    joinable = False
    for step in place:
        if isinstance(step, int) and words:
            words[-1] = f"{words[-1].removesuffix('s') if '_' not in words[-1] else words[-1]} {step + 1}"
        elif joinable:
            words[-1] += f".{step}"
        else:
            words.append(str(step))
        joinable = isinstance(step, str)
    return words


def _problem(error: Any) -> str:
    found = repr(error["input"])
    found = found if len(found) < 60 else found[:57] + "..."
    kind = error["type"]
    if kind == "missing":
        return "this key is required. Add it."
    if kind == "value_error":
        problem = str(error["ctx"]["error"])
        return problem if problem.endswith((".", "?")) else f"{problem}, but found {found}."
    if kind in ("model_type", "dict_type"):
        return f"expected keys with values, such as 'key: value', but found {found}."
    if kind in ("tuple_type", "list_type"):
        return f"expected a list, such as [a, b] or lines that start with '- ', but found {found}."
    if kind == "too_short":
        return f"needs at least {error['ctx']['min_length']} item(s), but found {found}."
    hint = " Write decimals with a point." if kind == "float_parsing" and "," in found else ""
    return f"{error['msg'].replace('Input should', 'should')}, but found {found}.{hint}"
