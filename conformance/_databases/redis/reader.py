"""Reads the changes to a Redis database, and presents its keys as tables."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from hookdrill.conformance._databases import rows
from hookdrill.conformance._databases.model import Change, Row, StoreError, Table, Value
from hookdrill.conformance._databases.urls import Address

# The script keeps the server from other work, for about a tenth of a second at these sizes.
_MOST_KEYS = 20_000
_MOST_MEMBERS = 100_000
_TOO_BIG = f"a key with over {_MOST_MEMBERS:,} members cannot be watched."
# A script sees one snapshot. Given the digests of the keys as we know them, it answers with the
# time, the keys that have no such digest, and the digests that no key has any more. It looks
# at the keys that it is given, or else at all, and adds their dumps if asked to.
_SCRIPT = f"""
local known, fresh, gone, cursor = {{}}, {{}}, {{}}, '0'
for at = 1, #ARGV[1], 40 do known[string.sub(ARGV[1], at, at + 39)] = 'gone' end
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local readers = {{
    string = {{'STRLEN', 'GET'}}, hash = {{'HLEN', 'HGETALL'}}, set = {{'SCARD', 'SMEMBERS'}},
    list = {{'LLEN', 'LRANGE', 0, -1}}, zset = {{'ZCARD', 'ZRANGE', 0, -1, 'WITHSCORES'}},
    stream = {{'XLEN', 'XRANGE', '-', '+'}},
}}
repeat
    local page = #KEYS > 0 and {{'0', KEYS}} or redis.call('SCAN', cursor, 'COUNT', 1000)
    cursor = page[1]
    for _, key in ipairs(page[2]) do
        local ends = redis.pcall('PEXPIRETIME', key)
        if type(ends) ~= 'number' then  -- Before Redis 7.
            ends = redis.call('PTTL', key)
            if ends >= 0 then ends = ends + now end
        end
        local dump = redis.call('DUMP', key)
        local digest = dump and redis.sha1hex(key .. ' ' .. ends .. ' ' .. dump)
        if digest and not known[digest] then
            local kind = redis.call('TYPE', key).ok
            local reader, content = readers[kind], redis.sha1hex(dump)
            if reader then
                if kind ~= 'string' and redis.call(reader[1], key) > {_MOST_MEMBERS} then
                    return redis.error_reply('{_TOO_BIG}')
                end
                content = redis.call(reader[2], key, unpack(reader, 3))
            end
            fresh[#fresh + 1] = {{key, digest, kind, ends, content, ARGV[2] and dump or ''}}
        end
        if digest then known[digest] = 'here' end
    end
until cursor == '0'
for digest, state in pairs(known) do
    if state == 'gone' then gone[#gone + 1] = digest end
end
return {{now, fresh, gone}}
"""
# Before Redis 7 an expiry is worked out from two clocks, which may be this far apart.
JITTER_MILLISECONDS = 100
_SEGMENT = re.compile(r"[^:/|#{}\s]+")
# An id has a digit, unless that is a version or the name of an algorithm; or it is an address;
# or it is a long run of letters whose case changes too often for words.
_ID = re.compile(r"(?!(?:v\d{1,2}|[a-z]{2,}\d|sha\d+)$).*[\d@\\]|.*(?:[a-z][A-Z]{2}|[A-Z]{3}[a-z])")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,18})(\.\d{1,17})?", re.A)
_TLS_OPTIONS = (
    "ssl_cert_reqs",
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_check_hostname",
)


@dataclass(frozen=True)
class Key:
    digest: bytes
    ends: int  # In the server's milliseconds. Negative if it does not expire.
    rows: dict[tuple[Table, Hashable], Row]
    kind: str
    content: Any
    dump: bytes


class Reader:
    def __init__(self, address: Address) -> None:
        self._label = address.label
        self._shapes: dict[str, rows.Shape] = {}
        self._keys: dict[bytes, Key] = {}
        self._writes: object = None
        self.now = 0  # In the server's milliseconds, as of the last look at the keys.
        options = {name: address.options[name] for name in _TLS_OPTIONS if name in address.options}
        is_tls = address.scheme.endswith("ss") or address.scheme == "valkeys"
        self._client: Any = redis.Redis.from_url(
            f"rediss://?{urlencode(options)}" if is_tls else "redis://",
            host=address.host or "localhost",
            port=address.port or 6379,
            db=int(address.options.get("db", address.database) or 0),
            username=address.user or None,
            password=address.password or None,
            protocol=2,
            socket_timeout=10,
            socket_connect_timeout=10,
            retry=Retry(NoBackoff(), 1),
        )
        self._command = "EVAL_RO"

    @property
    def shapes(self) -> Mapping[str, rows.Shape]:
        return self._shapes

    @property
    def keys(self) -> Mapping[bytes, Key]:
        return self._keys

    def read(self, thorough: bool, *, dumps: bool = False) -> list[Change]:
        writes = self._count_writes()
        if writes is not None and writes == self._writes and not thorough:
            return []
        if self._client.dbsize() > _MOST_KEYS:
            raise StoreError(f"over {_MOST_KEYS:,} keys cannot be watched. Use a smaller database.")
        now, fresh, gone = self._run_script(dumps)
        self.now, self._writes, digests = now, writes, set(gone)
        old = {name: key for name, key in self._keys.items() if key.digest in digests}
        new = self._parsed(fresh)
        for name in old:
            del self._keys[name]
        self._keys |= new
        return [c for name in new | old for c in _changes(old.get(name), new.get(name), now)]

    def read_after(self, commands: list[rows.Cells], names: list[bytes]) -> None:
        """Run the commands and take in these keys, with no other client's write in between."""
        with self._client.pipeline() as transaction:
            for command in (*commands, (self._command, _SCRIPT, len(names), *names, b"")):
                transaction.execute_command(*command)
            self.now, fresh, _ = transaction.execute(raise_on_error=False)[-1]
        for name in names:
            self._keys.pop(name, None)
        self._keys |= self._parsed(fresh)
        self._writes = None

    def start_over(self) -> None:
        self._client.connection_pool.disconnect()
        self._keys, self._writes = {}, None

    def close(self) -> None:
        self._client.close()
        self._client.connection_pool.disconnect()

    def _count_writes(self) -> object:
        """Something that differs after any write, if the server tells."""
        try:
            info = self._client.info("persistence")
            return info["rdb_changes_since_last_save"], info["rdb_last_save_time"]
        except (redis.ResponseError, KeyError):
            return None

    def _parsed(self, fresh: list[Any]) -> dict[bytes, Key]:
        keys = {}
        for name, digest, kind, ends, content, dump in fresh:
            found = dict(self._rows(name, kind.decode(), content))
            keys[name] = Key(digest, ends, found, kind.decode(), content, dump)
        return keys

    def _run_script(self, dumps: bool) -> Any:
        known = b"".join(key.digest for key in self._keys.values())
        try:
            return self._client.execute_command(self._command, _SCRIPT, 0, known, *[1] * dumps)
        except redis.ResponseError as error:
            if self._command == "EVAL" or "unknown command" not in str(error):
                raise
            self._command = "EVAL"  # Before Redis 7.
            return self._run_script(dumps)

    def _rows(
        self, name: bytes, kind: str, content: Any
    ) -> Iterator[tuple[tuple[Table, Hashable], Row]]:
        pattern = pattern_of(name)
        unique = {"key", "member"} if kind in ("set", "zset") else {"key"}
        found = list(_cells(kind, content))
        if any("field" in cells and part is not None for part, cells in found):
            unique.add("field")
        table = Table(self._label, pattern, ("key",), frozenset(unique))
        known = self._shapes[pattern].columns if pattern in self._shapes else ("key",)
        columns = dict.fromkeys((*known, *(column for _, cells in found for column in cells)))
        # Keys of several types may share a pattern. The first one seen describes the table.
        table = self._shapes[pattern].table if pattern in self._shapes else table
        self._shapes[pattern] = rows.Shape(table, tuple(columns))
        key = rows.text_or_bytes(name)
        for part, cells in found:
            yield (table, (key,) if part is None else (key, part)), {"key": key, **cells}


def pattern_of(name: bytes) -> str:
    """The name of a key's table."""
    return _SEGMENT.sub(lambda m: "*" if _ID.match(m[0]) else m[0], _text(name))


def _cells(kind: str, content: Any) -> Iterator[tuple[Hashable, dict[str, Value]]]:
    """A key's rows, each with what tells it from the key's other rows."""
    if kind == "hash":
        # A row for each field that is an id, and one for the others: adding one moves no other.
        plain = []
        for field, value in _pairs(content):
            if _ID.match(_text(field)):
                yield field, {"field": rows.text_or_bytes(field), "value": _value(value)}
            else:
                plain += [field, value]
        if plain:
            yield None, _columns(plain)
    elif kind in ("set", "list"):
        seen: Counter[bytes] = Counter()
        for member in content:
            seen[member] += 1
            yield (member, seen[member]), {"member": rows.text_or_bytes(member)}
    elif kind == "zset":
        for member, score in _pairs(content):
            yield member, {"member": rows.text_or_bytes(member), "score": _value(score)}
    elif kind == "stream":
        for entry, fields in content:
            member = " ".join(f"{_text(field)}={_text(value)}" for field, value in _pairs(fields))
            yield entry, {**_columns(fields), "member": member}
    else:  # A string, or the digest of a module's type.
        yield None, {"value": _value(content)}


def _changes(old: Key | None, new: Key | None, now: int) -> Iterator[Change]:
    if old and 0 <= old.ends <= now:
        old = None  # It expired, which is nobody's doing.
    before, after = old.rows if old else {}, new.rows if new else {}
    expires_in = max(new.ends - now, 0) / 1000 if new and new.ends >= 0 else None
    changed = [place for place in after | before if before.get(place) != after.get(place)]
    if not changed and old and new and abs(new.ends - old.ends) > JITTER_MILLISECONDS:
        changed = list(after)[-1:]  # One row stands for the key.
    for place in changed:
        yield Change(*place, before.get(place), after.get(place), expires_in)


def _pairs(flat: list[bytes]) -> Iterator[tuple[bytes, bytes]]:
    return zip(flat[::2], flat[1::2], strict=True)


def _columns(flat: list[bytes]) -> dict[str, Value]:
    return {"field:key" if f == b"key" else _text(f): _value(value) for f, value in _pairs(flat)}


def _text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")


def _value(data: bytes) -> Value:
    text = rows.text_or_bytes(data)
    number = _NUMBER.fullmatch(text) if isinstance(text, str) else None
    return text if number is None else float(text) if number[1] else int(text)
