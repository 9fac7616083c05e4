"""Compares two images of a database, to tell which rows are worth a look.

Comparing a million rows in SQL takes seconds, and comparing their pages takes milliseconds. The
layout is that of https://www.sqlite.org/fileformat2.html. No row's content is taken from here,
and nothing says which table a page belongs to: a needless suspect only costs a look-up.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from hookdrill.conformance._databases.rows import Cells

_TABLE_LEAF, _INDEX_LEAF, _INDEX_BRANCH = 13, 10, 2
_OVERFLOW = 0  # Such a page begins with a page number, whose high byte is zero at our sizes.
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_ENCODINGS = {2: "utf-16-le", 3: "utf-16-be"}
# Past this many changed pages, as after VACUUM, it is quicker to compare all rows.
_MOST_PAGES = 10_000


@dataclass
class Suspects:
    rowids: set[int] = field(default_factory=set)
    # The leading cells of index entries. A WITHOUT ROWID table is an index that begins with its
    # key. None where the entry is too long for its page.
    entries: set[Cells | None] = field(default_factory=set)


def suspects(old: bytes, new: bytes, with_entries: bool) -> Suspects | None:
    """The rows that may differ, or None if the pages do not tell."""
    if old[16:18] != new[16:18]:
        return None
    size = int.from_bytes(new[16:18])
    size = 65536 if size == 1 else size
    free_then, free_now = _free_pages(old, size), _free_pages(new, size)
    changed = (set(_changed_pages(old, new, size)) | free_then ^ free_now) - {0}
    if len(changed) > _MOST_PAGES:
        return None
    found = Suspects()
    encoding = _ENCODINGS.get(new[59], "utf-8")
    for number in changed:
        span = slice(number * size, (number + 1) * size)
        then = b"" if number in free_then else old[span]
        now = b"" if number in free_now else new[span]
        if then and now and then[0] == now[0] == _OVERFLOW:
            return None  # The tail of a long row was overwritten, and it does not name its row.
        cells = _cells(then, new[20], with_entries) ^ _cells(now, new[20], with_entries)
        for rowid, payload, whole in cells:
            if rowid is not None:
                found.rowids.add(rowid)
            else:
                found.entries.add(tuple(_record(payload, encoding)) if whole else None)
    return found


def _changed_pages(old: bytes, new: bytes, size: int) -> Iterator[int]:
    view, stride = memoryview(new), 32 * size
    end = max(len(old), len(new))
    for block in range(0, end, stride):
        if block + stride <= len(new) and old.startswith(view[block : block + stride], block):
            continue
        for start in range(block, min(block + stride, end), size):
            if old[start : start + size] != new[start : start + size]:
                yield start // size


def _free_pages(image: bytes, size: int) -> set[int]:
    """Counted from zero. A freed page may keep its old content."""
    free: set[int] = set()
    trunk = int.from_bytes(image[32:36])
    while trunk and trunk - 1 not in free:
        free.add(trunk - 1)
        start = (trunk - 1) * size
        trunk, count = struct.unpack_from(">II", image, start)
        free.update(leaf - 1 for leaf in struct.unpack_from(f">{count}I", image, start + 8))
    return free


def _cells(page: bytes, reserved: int, with_entries: bool) -> set[tuple[int | None, bytes, bool]]:
    """Each cell's rowid, the part of its payload that is on the page, and whether that is all."""
    kind = page[0] if page else None
    if kind != _TABLE_LEAF and not (with_entries and kind in (_INDEX_LEAF, _INDEX_BRANCH)):
        return set()
    usable = len(page) - reserved
    most = usable - 35 if kind == _TABLE_LEAF else (usable - 12) * 64 // 255 - 23
    least = (usable - 12) * 32 // 255 - 23
    child = 4 if kind == _INDEX_BRANCH else 0
    cells = set()
    for start in struct.unpack_from(f">{int.from_bytes(page[3:5])}H", page, 8 + child):
        length, at = _varint(page, start + child)
        rowid = None
        if kind == _TABLE_LEAF:
            rowid, at = _varint(page, at)
        local = length
        if length > most:
            local = least + (length - least) % (usable - 4)
            local = (local if local <= most else least) + 4  # With the next page's number.
        cells.add((rowid, page[at : at + local], length <= most))
    return cells


def _record(payload: bytes, encoding: str) -> Iterator[object]:
    end, at = _varint(payload, 0)
    start = end
    while at < end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_SIZES.get(kind, 0)
        data = payload[start : start + size]
        start += size
        if kind >= 12:
            yield data.decode(encoding, "replace") if kind % 2 else data
        elif kind == 7:
            yield struct.unpack(">d", data)[0]
        else:
            yield {0: None, 8: 0, 9: 1}.get(kind, int.from_bytes(data, signed=True))


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for offset in range(at, at + 8):
        value = value << 7 | data[offset] & 127
        if data[offset] < 128:
            return value, offset + 1
    value = value << 8 | data[at + 8]
    return value - (value >> 63 << 64), at + 9
