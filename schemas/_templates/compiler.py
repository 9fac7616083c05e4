"""The placeholders of a contract's samples, compiled into functions of a `Draw`."""

import base64
import re
import string
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, time
from functools import cache
from random import Random
from typing import Any

from hookdrill.schemas._core import ContractError, near_miss, read_time, write_time
from hookdrill.schemas._rules import TIME_FORMATS

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([A-Za-z_][\w-]*)(?:\.(\w+))?(?::([^{}]*))?\}")
_MOMENT = re.compile(r"(\w*)(?:([+-]\d{1,6})([smhd]))?")
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_ALPHABETS = {
    "alnum": string.ascii_letters + string.digits,
    "digits": string.digits,
    "hex": "0123456789abcdef",
    "letters": string.ascii_uppercase,
    "upper": "0123456789ABCDEFGHJKMNPQRSTVWXYZ",
}
_MAX_SIZE = 1000  # Longer than any id or secret: a larger `{hex:N}` is a slip of the keyboard.
ABSENT = "{absent}"  # As a field's whole value, it leaves the field out.
_GIVEN = ("id", "type", "mode")
_FUNCTIONS = ("uuid4", "uuid7", "base64", "number", "int", "faker", "null", "time", "date")


@dataclass(slots=True)
class Draw:
    """What one payload is made from.

    Identifiers come from `ids` and all else from `choices`, so that a run can be replayed with
    ids that the receiver has not seen. `values` holds the named values drawn so far, and those
    pinned beforehand, a table's column as `name.column`. `wanted` holds, per table of rows, the
    columns that an override has fixed.
    """

    choices: Random
    ids: Random
    now: float
    values: dict[str, Any] = field(default_factory=dict)
    wanted: dict[str, dict[str, Any]] = field(default_factory=dict)


Render = Callable[[Draw], Any]


def trial_draw(rng: Random) -> Draw:
    """A draw for trying a template out, where any fixed time will do."""
    return Draw(rng, rng, 1e9)


def named_value(template: Any) -> tuple[str, str | None] | None:
    """The name and column if `template` is exactly `{name}` or `{name.column}`."""
    match = _PLACEHOLDER.fullmatch(template) if isinstance(template, str) else None
    return (match[1], match[2]) if match and match[1] and match[3] is None else None


class Compiler:
    """Compiles templates against one contract's `[values]`."""

    def __init__(self, values: Mapping[str, Any], time_format: str) -> None:
        self._templates = values
        self._time_format = time_format
        self._owns_absent = "absent" in values  # A contract's own names come before ours.
        self._values: dict[str, Render | None] = {}
        self._lock = threading.Lock()

    def compile(self, template: Any, key: str) -> Render:
        """`key` names the place in the contract, for errors."""
        with self._lock:
            return self._compile(template, key)

    def _compile(self, template: Any, key: str) -> Render:
        if isinstance(template, dict):
            return self._object(template, key)
        if isinstance(template, list):
            items = [self._compile(item, key) for item in template]
            return lambda draw: [render(draw) for render in items]
        if isinstance(template, date | time):
            template = template.isoformat()
        if not isinstance(template, str) or not _PLACEHOLDER.search(template):
            return lambda draw: template
        whole = _PLACEHOLDER.fullmatch(template)
        if whole and whole[1]:
            return self._placeholder(whole, key)
        parts: list[Render] = []

        def slot(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0][0]
            parts.append(self._placeholder(match, key))
            return "%s"

        pattern = _PLACEHOLDER.sub(slot, template.replace("%", "%%"))
        return lambda draw: pattern % tuple([part(draw) for part in parts])

    def _object(self, template: dict[str, Any], key: str) -> Render:
        """Most fields of a vendor's whole object are constants, and are copied in one go."""
        present = {k: v for k, v in template.items() if v != ABSENT or self._owns_absent}
        drawn = [
            (name, self._compile(value, f"{key}.{name}"))
            for name, value in present.items()
            if not _is_constant(value)
        ]

        def render(draw: Draw) -> dict[str, Any]:
            made = present.copy()
            for name, render_field in drawn:
                made[name] = render_field(draw)
            return made

        return render

    def _placeholder(self, match: re.Match[str], key: str) -> Render:
        name, column, argument = match.groups()
        if argument is None and name in _GIVEN:
            return lambda draw: draw.values.get(name)
        if argument is None and name in self._templates:
            return self._column(name, column, key) if column else self._value(name, key)
        try:
            render = None if column else self._function(name, argument or "", key)
        except ValueError:
            raise ContractError(f"{key}: {match[0]} has a wrong argument") from None
        if render is None:
            known = [*self._templates, *_GIVEN, *_FUNCTIONS, *_ALPHABETS]
            raise ContractError(f"{key}: {match[0]} is not known.{near_miss(name, known)}")
        return render

    def _column(self, name: str, column: str, key: str) -> Render:
        template = self._templates[name]
        rows = template if isinstance(template, list) else [template]
        if not all(isinstance(row, dict) and column in row for row in rows):
            raise ContractError(f"{key}: values.{name} has a row without {column!r}")
        value = self._value(name, key)
        return lambda draw: value(draw)[column]

    def _value(self, name: str, key: str) -> Render:
        """A named value is drawn once per payload. A list is a choice between its items."""
        if name in self._values:
            known = self._values[name]
            if known is None:
                raise ContractError(f"{key}: values.{name} depends on itself")
            return known
        self._values[name] = None
        template = self._templates[name]
        rows = template if isinstance(template, list) else [template]
        if not rows:
            raise ContractError(f"values.{name}: an empty list leaves nothing to choose")
        options = [(row, self._compile(row, f"values.{name}")) for row in rows]
        columns = {f"{name}.{c}": c for row in rows if isinstance(row, dict) for c in row}

        def render(draw: Draw) -> Any:
            if name not in draw.values:
                fitting, fixed = options, draw.wanted.get(name, {})
                for dotted, column in columns.items():
                    if dotted in draw.values and column not in fixed:
                        fixed = {**fixed, column: draw.values[dotted]}
                for column, wanted in fixed.items():
                    fitting = [o for o in fitting if o[0].get(column) == wanted] or fitting
                option = fitting[0] if len(fitting) == 1 else draw.choices.choice(fitting)
                value = option[1](draw)
                draw.values[name] = {**value, **fixed} if fixed else value
            return draw.values[name]

        self._values[name] = render
        return render

    def _function(self, name: str, argument: str, key: str) -> Render | None:
        if name in ("time", "date", *TIME_FORMATS):
            return self._moment(self._time_format if name == "time" else name, argument, key)
        if name in _ALPHABETS:
            alphabet, size = _ALPHABETS[name], _size(argument)
            return lambda draw: "".join(draw.ids.choices(alphabet, k=size))
        match name:
            case "null":
                return lambda draw: None
            case "uuid4":
                return lambda draw: uuid4(draw.ids)
            case "uuid7":
                return lambda draw: _uuid(int(draw.now * 1000) << 80 | draw.ids.getrandbits(80), 7)
            case "base64":
                size = _size(argument)
                return lambda draw: base64.b64encode(draw.ids.randbytes(size)).decode()
            case "number":
                least = 10 ** (_size(argument) - 1)
                return lambda draw: draw.ids.randrange(least, least * 10)
            case "int":
                low, high = sorted(map(int, argument.split("..")))
                return lambda draw: draw.choices.randint(low, high)
            case "faker":
                return lambda draw: _fake(argument, draw.choices, key)
        return None

    def _moment(self, style: str, argument: str, key: str) -> Render:
        match = _MOMENT.fullmatch(argument)
        if not match or (match[1] and match[1] not in self._templates):
            raise ValueError(argument)
        shift = int(match[2]) * _UNITS[match[3]] if match[2] else 0
        start = self._value(match[1], key) if match[1] else None

        def render(draw: Draw) -> Any:
            try:
                return write_time(((start and read_time(start(draw))) or draw.now) + shift, style)
            except OverflowError:
                raise ContractError(
                    f"{key}: {argument} leads outside the years 1 to 9999"
                ) from None

        return render


def _is_constant(template: Any) -> bool:
    if isinstance(template, str):
        return not _PLACEHOLDER.search(template)
    return template is None or isinstance(template, int | float)


def _size(argument: str) -> int:
    if not 1 <= int(argument) <= _MAX_SIZE:
        raise ValueError(argument)
    return int(argument)


def uuid4(rng: Random) -> str:
    return _uuid(rng.getrandbits(128), 4)


def _uuid(bits: int, version: int) -> str:
    text = f"{bits & (1 << 128) - 1:032x}"
    variant = "89ab"[bits >> 60 & 3]
    return f"{text[:8]}-{text[8:12]}-{version}{text[13:16]}-{variant}{text[17:20]}-{text[20:]}"


_FAKER_LOCK = threading.Lock()


@cache
def _faker() -> Any:
    from faker import Factory

    return Factory.create("en_US", use_weighting=False)


def _fake(method: str, rng: Random, key: str) -> Any:
    with _FAKER_LOCK:
        faker = _faker()
        faker.random = rng
        try:
            value = faker.format(method)
        except (AttributeError, TypeError):
            raise ContractError(f"{key}: Faker has no {method!r} without arguments") from None
    return value if isinstance(value, str | int | float) else str(value)
