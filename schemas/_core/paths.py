"""Dotted paths into JSON values, and the deep merge that overrides use."""

from collections.abc import Iterator, Mapping
from typing import Any

from hookdrill.schemas._core.errors import HookdrillError


class _OnTheWay(dict[str, Any]):
    """A step of a path, which `merge` takes for an index where it meets a list."""


def lookup(value: Any, path: str) -> Any:
    """What stands at `path` (`data.owners.0`), or None. The empty path is the value itself."""
    for key in path.split(".") if path else ():
        if isinstance(value, Mapping):
            value = value.get(key)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return value


def assign(target: Any, path: str, value: Any) -> None:
    """Put `value` at `path`, making the objects on the way."""
    keys = path.split(".")
    for depth, key in enumerate(keys, 1):
        slot: Any = key
        if isinstance(target, list):
            if not key.isdecimal() or int(key) >= len(target):
                raise HookdrillError(f"cannot set {path}: a list of {len(target)} has no {key!r}")
            slot = int(key)
        if depth == len(keys):
            target[slot] = value
            return
        child = target[slot] if isinstance(target, list) else target.get(slot)
        if not isinstance(child, dict | list):
            child = target[slot] = {}
        target = child


def remove(target: Any, path: str) -> None:
    """Take out the field at `path`, if it is there."""
    parent, _, key = path.rpartition(".")
    holder = lookup(target, parent)
    if isinstance(holder, dict):
        holder.pop(key, None)


def nest(path: str, value: Any) -> Any:
    """`value` wrapped in the objects that `path` names."""
    for key in reversed(path.split(".") if path else ()):
        value = _OnTheWay({key: value}) if key.isdecimal() else {key: value}
    return value


def merge(base: Any, over: Any) -> Any:
    """`over` laid on `base`: objects merge, anything else replaces. Neither is changed."""
    if isinstance(over, _OnTheWay) and isinstance(base, list):
        return [merge(item, over.get(str(n), item)) for n, item in enumerate(base)]
    if isinstance(over, Mapping):
        merged = dict(base) if isinstance(base, Mapping) else {}
        for key, value in over.items():
            merged[key] = merge(merged.get(key), value)
        return merged
    if isinstance(over, list | tuple):
        return [merge(None, item) for item in over]
    return over


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each scalar in `value` with its path."""
    if isinstance(value, Mapping | list):
        for key, child in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(child, f"{path}.{key}" if path else str(key))
    else:
        yield path, value
