"""Reading one table of a route file, so that every wrong key is refused by its name."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hookdrill.schemas._api.templates import Template, compile_template
from hookdrill.schemas._core import HookdrillError, near_miss

_WORDS: dict[type, str] = {
    str: "text",
    int: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
REQUIRED: Any = object()


class Table:
    """`known` are the keys that it may have, apart from `note`; None allows any."""

    def __init__(self, given: Any, key: str, known: str | None = None) -> None:
        if not isinstance(given, dict):
            raise HookdrillError(f"{key or 'the file'}: must be a table")
        self.given, self.key = given, key
        allowed = [*known.split(), "note"] if known else given
        for name in given:
            if name not in allowed:
                hint = near_miss(name, allowed) or f" Known here: {', '.join(allowed)}."
                raise self.wrong(name, f"unknown key.{hint}")

    def at(self, name: str) -> str:
        return f"{self.key}.{name}" if self.key else name

    def wrong(self, name: str, problem: str) -> HookdrillError:
        return HookdrillError(f"{self.at(name)}: {problem}")

    def get(self, name: str, kind: type, default: Any = REQUIRED) -> Any:
        if name not in self.given:
            if default is REQUIRED:
                raise self.wrong(name, "missing")
            return default
        if type(self.given[name]) is not kind:
            raise self.wrong(name, f"must be {_WORDS[kind]}")
        return self.given[name]

    def texts(self, name: str, default: Any = REQUIRED) -> list[str]:
        """A list of texts, or one text alone."""
        if isinstance(self.given.get(name), str):
            return [self.given[name]]
        items: list[str] = self.get(name, list, default)
        if not all(isinstance(item, str) for item in items):
            raise self.wrong(name, "must be a list of texts")
        return items

    def words(self, name: str) -> dict[str, str]:
        """A table of texts."""
        inner = Table(self.get(name, dict, {}), self.at(name))
        return {each: inner.get(each, str) for each in inner.given}

    def template(self, name: str, names: Collection[str], default: Any = None) -> Template:
        return compile_template(self.given.get(name, default), names, self.at(name))

    def optional_template(self, name: str, names: Collection[str]) -> Template | None:
        return self.template(name, names) if name in self.given else None

    def conditions(
        self, name: str, starts: Collection[str], names: Collection[str]
    ) -> dict[str, Template]:
        """Paths, written with dots or as nested tables, each with the value to compare."""
        found = {}
        for path, value in _flat(self.get(name, dict, {})):
            if path.partition(".")[0] not in starts:
                raise self.wrong(name, f"{path!r} must start with one of {', '.join(starts)}")
            found[path] = compile_template(value, names, self.at(name))
        return found

    def rows(self, name: str, known: str) -> list["Table"]:
        rows = enumerate(self.get(name, list, []))
        return [Table(row, self.at(f"{name}.{number}"), known) for number, row in rows]

    def named(self, name: str, known: str) -> dict[str, "Table"]:
        entries = self.get(name, dict, {}).items()
        return {each: Table(row, self.at(f"{name}.{each}"), known) for each, row in entries}


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
