"""Keeps the keys that a Redis database had at opening, and puts them back in one transaction."""

import redis

from hookdrill.conformance._databases import rows, undo
from hookdrill.conformance._databases.redis.reader import (
    JITTER_MILLISECONDS,
    Key,
    Reader,
    pattern_of,
)
from hookdrill.conformance._databases.rows import Cells

_FILLERS = {"hash": "HSET", "set": "SADD", "list": "RPUSH", "zset": "ZADD", "string": "SET"}


class Rewinder:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._kept: dict[bytes, Key] = {}
        # A restored key may be laid out differently, and then has another digest.
        self._digests: dict[bytes, bytes] = {}
        self._may_restore = True

    def keep(self) -> None:
        self._reader.read(True, dumps=True)
        self._kept = dict(self._reader.keys)
        self._digests = {name: key.digest for name, key in self._kept.items()}

    def recover(self) -> None:
        self._reader.start_over()

    def rewind(self, thorough: bool) -> None:
        self._reader.read(thorough)
        keys = self._reader.keys
        due = [name for name, key in keys.items() if key.digest != self._digests.get(name)]
        due += [name for name in self._kept.keys() - keys.keys() if self._wanted(name)]
        problems = self._write(due) if due else {}
        if problems:
            raise rows.inexact({pattern_of(name): reason for name, reason in problems.items()})

    def _wanted(self, name: bytes) -> Key | None:
        key = self._kept.get(name)
        return None if key is None or 0 <= key.ends <= self._reader.now else key

    def _write(self, due: list[bytes]) -> dict[bytes, str]:
        """Why each key that still differs does so."""
        plans = {name: self._commands(name) for name in due}
        problems = {name: "its type needs the RESTORE command." for name in due if not plans[name]}
        names = [name for name in due if plans[name]]
        try:
            if names:
                self._reader.read_after([c for name in names for c in plans[name]], names)
        except redis.ResponseError:
            if not self._may_restore:
                self._may_restore = True
                return dict.fromkeys(due, undo.DENIED)
            self._may_restore = False  # Access lists count it among the dangerous commands.
            return self._write(due)
        for name in names:
            now, then = self._reader.keys.get(name), self._wanted(name)
            if not _same(now, then):
                problems[name] = "it does not read back as it was."
            elif now:
                self._digests[name] = now.digest
        return problems

    def _commands(self, name: bytes) -> list[Cells]:
        key = self._wanted(name)
        if key is None:
            return [("DEL", name)]
        if self._may_restore:
            return [("RESTORE", name, max(key.ends, 0), key.dump, "REPLACE", "ABSTTL")]
        if key.kind not in _FILLERS:
            return []
        content = [key.content] if key.kind == "string" else key.content
        fill = (_FILLERS[key.kind], name, *(reversed(content) if key.kind == "zset" else content))
        return [("DEL", name), fill, *([("PEXPIREAT", name, key.ends)] if key.ends >= 0 else [])]


def _same(now: Key | None, then: Key | None) -> bool:
    if now is None or then is None:
        return now is then
    in_order = now.kind in ("hash", "set") or now.content == then.content
    return in_order and now.rows == then.rows and abs(now.ends - then.ends) <= JITTER_MILLISECONDS
