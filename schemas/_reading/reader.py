"""The JSON documents in users' files and folders: single events, arrays and JSON Lines."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._reading.parsing import TextError, parse_values, text_stream

# For one JSON text: a whole file, or one line of JSON Lines. Counted in characters once decoded.
MAX_SIZE = 32 * 1024 * 1024
_STANDARD_INPUT = "-"

_LINE_SUFFIXES = (".jsonl", ".ndjson")
_SUFFIXES = (".json", *_LINE_SUFFIXES)
_SKIPPED = frozenset({"node_modules", "__pycache__", "__MACOSX"})
_CHUNK = 64 * 1024  # Holds most fixtures whole, so that one read is enough.
_TOO_LARGE = f"larger than {MAX_SIZE // 2**20} MiB, which is the limit"

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Progress = Callable[[int], object]


@dataclass(slots=True)
class Document:
    """One JSON value from a file or, if `problem` is not empty, the reason why there is none.

    `line` is where it starts, in a file of several; `index` is its place in an array, from 0.
    With a problem, `line` and `column` are those of the problem.
    """

    file: Path
    value: Any = None
    problem: str = ""
    line: int | None = None
    column: int | None = None
    index: int | None = None

    @property
    def where(self) -> str:
        return place(self.file, self.line, self.column, self.index)


def place(file: Path, line: int | None, column: int | None, index: int | None) -> str:
    """`a.json`, `a.json[2]`, `a.jsonl:7` or `a.json:3:14`."""
    name = "<stdin>" if str(file) == _STANDARD_INPUT else str(file)
    if column is not None:
        return f"{name}:{line}:{column}"
    return name + ("" if line is None else f":{line}") + ("" if index is None else f"[{index}]")


def read_documents(paths: Paths) -> Iterator[Document]:
    """Each document at `paths`. A missing path, or one without files, raises at once."""
    files = find_files(paths)
    return (document for file in files for document in read_file(file))


def find_files(paths: Paths) -> list[Path]:
    """The files named, whatever their suffix, and the JSON files under the folders, each once."""
    found: dict[str, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fspath(given)
        if path != _STANDARD_INPUT and os.path.isdir(path):
            inside = list(_walk(path, set()))
            if not inside:
                raise HookdrillError(f"{path}: found no .json, .jsonl or .ndjson file in it")
        elif path == _STANDARD_INPUT or os.path.lexists(path):
            inside = [path]
        elif matches := _expand(path):
            inside = [str(file) for file in find_files(matches)]
        else:
            raise HookdrillError(f"{path or repr(path)}: no such file or folder")
        found.update((str(file), file) for file in map(Path, inside))
    if not found:
        raise HookdrillError("no files were given")
    return list(found.values())


def _expand(pattern: str) -> list[str]:
    """Windows shells and ini files leave wildcards to the program."""
    import glob

    return sorted(glob.glob(pattern, recursive=True)) if "*" in pattern else []


def _walk(folder: str, seen: set[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in seen:
        return
    seen.add(real)
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
        for entry in entries:
            if entry.name.startswith(".") or entry.name in _SKIPPED:
                continue
            if entry.is_dir():
                yield from _walk(entry.path, seen)
            elif entry.name.lower().endswith(_SUFFIXES) and (
                entry.is_file() or not os.path.exists(entry.path)  # A broken link is reported.
            ):
                yield entry.path
    except OSError as error:
        raise HookdrillError(f"{error.filename or folder}: {error.strerror}") from None


def read_file(file: Path, progress: Progress | None = None) -> Iterator[Document]:
    """At least one document. `progress` is told how many bytes of a long file have been read."""
    empty = True
    try:
        name = str(file)
        piped = name == _STANDARD_INPUT
        source = sys.stdin.fileno() if piped else name
        with (
            io.BufferedReader(io.FileIO(source, closefd=not piped)) as raw,
            text_stream(raw, raw.peek(4)) as stream,
        ):
            for count, document in enumerate(_read(file, stream), 1):
                empty = False
                yield document
                if progress and count % 100 == 0 and raw.seekable():
                    progress(raw.tell())
    except OSError as error:
        yield Document(file, problem=f"cannot be read: {error.strerror or error}")
    else:
        if empty:
            yield Document(file, problem="holds no event: it is empty")


def _read(file: Path, stream: TextIO) -> Iterator[Document]:
    head = stream.read(_CHUNK)
    more = len(head) == _CHUNK
    if more:
        head += stream.readline(MAX_SIZE)
        if len(head) <= MAX_SIZE:
            head += stream.readline(MAX_SIZE)
    if _is_lines(file, head):
        yield from _read_lines(file, io.StringIO(head), stream)
        return
    if more and len(head) <= MAX_SIZE:
        head += stream.read(MAX_SIZE + 1 - len(head))
    if len(head) > MAX_SIZE:
        yield Document(file, problem=f"{_TOO_LARGE}; JSON Lines may be of any length")
    else:
        yield from _documents(file, head, None)


def _is_lines(file: Path, head: str) -> bool:
    """Whether this is JSON Lines. The content decides, since names are often wrong."""
    first, _, rest = head.lstrip().partition("\n")
    first = first.rstrip()
    if first in ("{", "["):
        return False
    if file.name.lower().endswith(_LINE_SUFFIXES):
        return True
    if not first.endswith("}") or not rest.strip() or len(first) > MAX_SIZE:
        return False
    try:
        return bool(list(parse_values(first)))
    except TextError:
        return False


def _read_lines(file: Path, *streams: TextIO) -> Iterator[Document]:
    number = 0
    for stream in streams:
        while line := stream.readline(MAX_SIZE + 1):
            number += 1
            if len(line) > MAX_SIZE:
                problem = f"this line is {_TOO_LARGE}; the rest of the file was not read"
                yield Document(file, problem=problem, line=number)
                return
            yield from _documents(file, line, number)


def _documents(file: Path, text: str, line: int | None) -> Iterator[Document]:
    """What `text` holds. It is a whole file or, if `line` is given, that line of one."""

    def flawed(error: TextError, index: int | None = None) -> Document:
        return Document(file, None, error.cause, line or error.line, error.column, index)

    start, counted, lines = line, 0, 1
    try:
        for value, offset, last, flaws in parse_values(text):
            if line is None and (start or not last):
                lines += text.count("\n", counted, offset)
                start, counted = lines, offset
            if not isinstance(value, list):
                yield flawed(flaws[0]) if flaws else Document(file, value, line=start)
                continue
            if not value:
                yield Document(file, problem="holds no event: the array is empty", line=start)
            for index, item in enumerate(value):
                flaw = flaws.get(index)
                yield flawed(flaw, index) if flaw else Document(file, item, "", start, None, index)
    except TextError as error:
        yield flawed(error)
