"""What validation finds."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hookdrill.schemas._core import closest, printable
from hookdrill.schemas._reading import place

_LONGEST_QUOTED = 80  # Characters of a key or value: a line's worth, which any id or time fits.


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One thing that is wrong with a payload.

    `path` is a JSON path such as `$.data.items[0]`, or empty if the text could not be read.
    `message` is complete but for the `hint`; `expected` and `found` repeat its parts, if any.
    """

    path: str = ""
    message: str
    expected: str = ""
    found: str = ""
    hint: str = ""

    def __str__(self) -> str:
        text = f"{self.path}: {self.message}" if self.path else self.message
        return printable(f"{text}. {self.hint}" if self.hint else text)


@dataclass(frozen=True, kw_only=True)
class Validation:
    """The verdict on one payload. It is true if the payload is valid.

    `provider` and `event_type` say what it was checked as; `note` says if that was in doubt.
    `line` is set in a file of several values, and `index` (from 0) in an array. For text that
    cannot be read, `line` and `column` point at the cause.
    """

    problems: tuple[Problem, ...] = ()
    provider: str | None = None
    event_type: str | None = None
    note: str = ""
    file: Path | None = None
    line: int | None = None
    column: int | None = None
    index: int | None = None

    @property
    def valid(self) -> bool:
        return not self.problems

    @property
    def where(self) -> str:
        """`a.json`, `a.json[2]`, `a.jsonl:7` or `a.json:3:14`; `payload` if there is no file."""
        return printable(place(self.file or Path("payload"), self.line, self.column, self.index))

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        kind = " ".join(filter(None, (self.provider, self.event_type)))
        head = f"{self.where}: {'valid' if self.valid else 'invalid'}"
        notes = [f"note: {printable(self.note)}"] if self.note else []
        return "\n  ".join([f"{head} ({kind})" if kind else head, *map(str, self.problems), *notes])


def mismatch(path: str, expected: str, found: str, hint: str = "") -> Problem:
    message = f"expected {expected}, found {found}"
    return Problem(path=path, message=message, expected=expected, found=found, hint=hint)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The near miss, quoted as JSON like the rest of the message; or nothing."""
    close = closest(word, choices)
    return "" if close is None else f"Did you mean {show(close)}?"


def json_path(*parts: Any) -> str:
    def step(part: Any) -> str:
        if isinstance(part, int):
            return f"[{part}]"
        return (
            f".{part}"
            if part.isidentifier() and len(part) <= _LONGEST_QUOTED
            else f"[{show(part)}]"
        )

    return "$" + "".join(map(step, parts))


def show(value: Any) -> str:
    """A value as a message quotes it: scalars in JSON, cut short, and containers by kind."""
    if isinstance(value, dict | list):
        kind = "object" if isinstance(value, dict) else "array"
        return f"an {kind}" if value else f"an empty {kind}"
    start = value[: _LONGEST_QUOTED + 1] if isinstance(value, str) else value
    text = json.dumps(start, ensure_ascii=False)
    fits = len(text) <= _LONGEST_QUOTED + len('""')
    return printable(text if fits else f"{text[: _LONGEST_QUOTED - 1]}...")
