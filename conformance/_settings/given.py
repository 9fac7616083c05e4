"""The options as they were given: by flag, else by variable, else by ini key."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hookdrill.conformance._options import OPTIONS, flag, variable
from hookdrill.schemas import HookdrillError

Values = Mapping[str, str | list[str] | None]


@dataclass(frozen=True, repr=False)
class Given:
    flags: Values
    ini: Values
    folder: Path
    ini_folder: Path

    def all(self, name: str) -> list[str]:
        return self._find(name)[0]

    def source(self, name: str) -> str:
        """`flag`, `ini`, a variable's name, or nothing."""
        return self._find(name)[1]

    def one(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def words(self, name: str) -> list[str]:
        lines = (line.partition("#")[0] for line in self.all(name))
        return [word for line in lines for word in line.replace(",", " ").split()]

    def paths(self, name: str) -> list[Path]:
        """Paths in an ini file start at its folder."""
        base = self.ini_folder if self.source(name) == "ini" else self.folder
        return [base / os.path.expanduser(value) for value in self.all(name)]

    def switch(self, name: str) -> bool:
        value = self.one(name).lower()
        if value not in ("", "0", "false", "no", "off", "1", "true", "yes", "on"):
            raise HookdrillError(f"{flag(name)} is true or false, not {value!r}")
        return value in ("1", "true", "yes", "on")

    def _find(self, name: str) -> tuple[list[str], str]:
        text = os.environ.get(variable(name), "")
        for value, source in (
            (self.flags.get(name), "flag"),
            (text.splitlines() if OPTIONS[name].repeatable else text, variable(name)),
            (self.ini.get(name), "ini"),
        ):
            if value:
                values = value if isinstance(value, list) else [value]
                return [each for each in values if each.strip()], source
        return [], ""
