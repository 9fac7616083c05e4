"""The ways in which a contract may write a path."""

import re
from collections.abc import Container

from hookdrill.schemas._core import HookdrillError

_STEP = re.compile(r"""\[(?:([0-9]{1,9})|'([^'\[\]]+)'|"([^"\[\]]+)")\]""")
# A form's field, such as `order[id]`, is a name like any other.
_NAME = re.compile(r"[^\[\]]+(\[[^\W\d][\w-]*\])*")


def dotted(path: str, odd_names: Container[str] = ()) -> str:
    """A path as people write it, such as `$.items[0].id`, in the form `items.0.id`.

    `odd_names` are fields that really have such a name as `$`.
    """
    keys: list[str] = []
    for number, part in enumerate(path.split(".") if path else ()):
        if part in odd_names:
            keys.append(part)
            continue
        name = match[0] if (match := _NAME.match(part)) else ""
        steps = part.removeprefix(name)
        if not name or _STEP.sub("", steps):
            raise HookdrillError(f"{path!r} is not a path such as id, $.data.id or items[0].id")
        keys += [] if (number, name) == (0, "$") else [name]
        keys += ["".join(step) for step in _STEP.findall(steps)]
    return ".".join(keys)


def is_index(key: str) -> bool:
    """Whether a step is taken for an index where nothing shows what it is. A year is a name."""
    return key.isdecimal() and len(key) <= 2
