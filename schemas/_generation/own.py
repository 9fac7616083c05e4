"""Writing named values, a mode and a time into a user's own payload."""

import re
from collections.abc import Mapping
from typing import Any

from hookdrill.schemas._contract import Contract
from hookdrill.schemas._core import HookdrillError, assign, lookup, merge, write_time_like
from hookdrill.schemas._generation.recipes import PER_EVENT, Recipe

# A value this long is taken to mean the same wherever it stands, even inside a URL. A shorter one,
# such as 42 or "paid", recurs by chance.
_DISTINCT_LENGTH = 6


class OwnPayload:
    """A copy of a payload. Its type's recipe says where it holds what."""

    def __init__(self, contract: Contract, event_type: str, recipe: Recipe, payload: Any) -> None:
        self._contract, self.type, self.recipe = contract, event_type, recipe
        self.payload = merge(None, payload)

    def set_values(self, values: Mapping[str, Any], keep: Mapping[str, Any] | None = None) -> None:
        """Replace each value where the sample has it, and wherever else the old one stands.

        A value that equals its entry in `keep` came from this payload, and changes nothing.
        """
        values = dict(item for item in values.items() if item not in (keep or {}).items())
        places: dict[str, Any] = {}
        renamed: dict[str, Any] = {}
        for path, (name, column) in self.recipe.named.items():
            if name in PER_EVENT or name not in values or not self._has_place(path):
                continue
            old = lookup(self.payload, path)
            new = values[name] if column is None else values[name].get(column, old)
            if isinstance(old, dict | list) or (old is None and column is None):
                continue  # A null says that this event has no such thing.
            places[path] = _typed_like(old, new)
            if column is None and _is_distinct(old) and str(old) != str(new):
                renamed.setdefault(str(old), new)
        if renamed:
            self.payload = _Renaming(renamed).apply(self.payload)
        for path, value in places.items():
            assign(self.payload, path, value)

    def set_mode(self, mode: str | None) -> None:
        paths = [path for path, (name, _) in self.recipe.named.items() if name == "mode"]
        if not paths or not isinstance(self.payload, dict):
            raise HookdrillError(
                f"the mode {mode!r} cannot be written into this {self.type} payload: "
                f"the {self._contract.title} contract's sample has no {{mode}}"
            )
        for path in paths:
            assign(self.payload, path, mode)

    def set_time(self, at: float) -> bool:
        """Write the event's time as the payload writes times. False if it holds none."""
        written = False
        for path in filter(None, {self._contract["event.time_field"], *self.recipe.timed}):
            if (moment := write_time_like(at, lookup(self.payload, path))) is not None:
                assign(self.payload, path, moment)
                written = True
        return written

    def _has_place(self, path: str) -> bool:
        parent, _, key = path.rpartition(".")
        holder = lookup(self.payload, parent)
        return key in holder if isinstance(holder, dict) else lookup(holder, key) is not None


class _Renaming:
    """Replaces old values, given as text, in one pass: a new value is never replaced again."""

    def __init__(self, renamed: Mapping[str, Any]) -> None:
        self._renamed = renamed
        inner = sorted((old for old in renamed if len(old) >= _DISTINCT_LENGTH), key=len)
        choices = "|".join(map(re.escape, reversed(inner))) or "(?!)"
        self._within = re.compile(rf"(?<![A-Za-z0-9])(?:{choices})(?![A-Za-z0-9])")

    def apply(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self.apply(child) for key, child in value.items()}
        if isinstance(value, list):
            return [self.apply(item) for item in value]
        if type(value) in (str, int) and str(value) in self._renamed:
            return _typed_like(value, self._renamed[str(value)])
        if isinstance(value, str):
            return self._within.sub(lambda match: str(self._renamed[match[0]]), value)
        return value


def _is_distinct(value: Any) -> bool:
    """Long, or a short id with both letters and digits, such as `p1`."""
    if type(value) not in (str, int):
        return False
    text = str(value)
    mixed = any(map(str.isalpha, text)) and any(map(str.isdigit, text))
    return mixed or len(text) >= _DISTINCT_LENGTH


def _typed_like(old: Any, new: Any) -> Any:
    """An id stays a number, or text, as the payload had it."""
    if type(old) is int and isinstance(new, str) and re.fullmatch("[1-9][0-9]{0,99}", new):
        return int(new)
    return str(new) if isinstance(old, str) and type(new) is int else new
