"""The JSON documents in users' files and folders: events, arrays, JSON Lines and captures."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO
from urllib.parse import unquote_to_bytes

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._reading.parsing import (
    TextError,
    decode,
    parse_json,
    parse_values,
    text_stream,
)
from hookdrill.schemas._reading.request import HEADER_KEYS, MAX_SIZE, RECORD_KEYS, Request, is_typed

_STANDARD_INPUT = "-"

_LINE_SUFFIXES = (".jsonl", ".ndjson")
_SUFFIXES = (".json", *_LINE_SUFFIXES)
_CAPTURE_SUFFIXES = (".har", ".http", ".curl", ".txt", ".yaml", ".yml")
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

    `requests` are those that it records, if it looks like a capture. `opened` makes a document of
    each one's body, which has its `request`.
    """

    file: Path
    value: Any = None
    problem: str = ""
    line: int | None = None
    column: int | None = None
    index: int | None = None
    requests: list[Request] | None = None
    request: Request | None = None

    def opened(self) -> "Iterator[Document]":
        requests = self.requests or []
        for number, request in enumerate(requests):
            index = number if len(requests) > 1 else self.index
            value, problem = _payload_of(request)
            yield Document(self.file, value, problem, self.line, None, index, None, request)

    @property
    def where(self) -> str:
        return place(self.file, self.line, self.column, self.index)


def _payload_of(request: Request) -> tuple[Any, str]:
    body = request.body
    if body is None:
        return None, request.problem
    if body.startswith(b"payload="):  # Some providers can send their JSON as a form's one field.
        body = unquote_to_bytes(body.removeprefix(b"payload=").replace(b"+", b" "))
    try:
        return parse_json(decode(body), as_written=True), ""
    except TextError as error:
        doubt = f" ({request.doubt})" if request.doubt and not request.parsed else ""
        return None, f"the request's body, at {error}{doubt}"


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


def find_files(paths: Paths, is_wanted: Callable[[Path], bool] = lambda _: False) -> list[Path]:
    """The files named, whatever their suffix, and the JSON files under the folders, each once.

    `is_wanted` is asked about the files under the folders that may be captures of another kind.
    """
    found: dict[str, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fspath(given)
        if path != _STANDARD_INPUT and os.path.isdir(path):
            inside = [
                file
                for file in _walk(path, set())
                if file.lower().endswith(_SUFFIXES) or is_wanted(Path(file))
            ]
            if not inside:
                raise HookdrillError(
                    f"{path}: found no .json, .jsonl or .ndjson file in it, and no captured webhook"
                )
        elif path == _STANDARD_INPUT or os.path.lexists(path):
            inside = [path]
        elif matches := _expand(path):
            inside = [str(file) for file in find_files(matches, is_wanted)]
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
            elif entry.name.lower().endswith((*_SUFFIXES, *_CAPTURE_SUFFIXES)) and (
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
        with io.BufferedReader(io.FileIO(source, closefd=not piped), _CHUNK) as raw:
            for count, document in enumerate(_read_bytes(file, raw), 1):
                empty = False
                yield document
                if progress and count % 100 == 0 and raw.seekable():
                    progress(raw.tell())
    except OSError as error:
        yield Document(file, problem=f"cannot be read: {error.strerror or error}")
    else:
        if empty:
            yield Document(file, problem="holds no event: it is empty")


def _read_bytes(file: Path, raw: "io.BufferedReader[Any]") -> Iterator[Document]:
    head = raw.peek(4)
    if not _may_be_a_capture(head):
        with text_stream(raw, head) as stream:
            yield from _read(file, stream)
    elif len(whole := raw.read(MAX_SIZE + 1)) > MAX_SIZE:
        yield Document(file, problem=_TOO_LARGE)
    else:
        yield from documents_in(file, whole)


def _may_be_a_capture(head: bytes) -> bool:
    """The parsers of captures are imported late: most commands never meet one."""
    if head.startswith((b"{", b"[")):
        return False
    from hookdrill.schemas._reading.captures import may_be_a_capture

    return may_be_a_capture(head)


def _recorded(value: Any) -> list[Request] | None:
    if not isinstance(value, dict) or RECORD_KEYS.isdisjoint(value):
        return None
    if is_typed(value) and value.keys().isdisjoint((*HEADER_KEYS, "body")):
        return None
    from hookdrill.schemas._reading.records import recorded_requests

    return recorded_requests(value)


def headers_in(raw: bytes) -> dict[str, str]:
    """The headers in a file that lists nothing else."""
    from hookdrill.schemas._reading.records import recorded_headers

    value: Any = decode(raw).lstrip("\ufeff")
    with suppress(TextError):
        value = parse_json(value)
    return recorded_headers(value.get("headers", value) if isinstance(value, dict) else value)


def documents_in(file: Path, raw: bytes) -> Iterator[Document]:
    """The documents in the bytes that were read from `file`."""
    from hookdrill.schemas._reading.captures import requests_in_text

    try:
        requests = requests_in_text(raw) if _may_be_a_capture(raw[:_CHUNK]) else None
    except TextError as error:
        yield Document(file, None, error.cause, error.line, error.column)
        return
    except HookdrillError as error:
        yield Document(file, problem=str(error))
        return
    if requests is not None:
        yield Document(file, requests=requests)
        return
    with text_stream(io.BytesIO(raw), raw) as stream:
        yield from _read(file, stream)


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

    def sound(value: Any, index: int | None = None) -> Document:
        return Document(file, value, "", start, None, index, _recorded(value))

    start, counted, lines = line, 0, 1
    try:
        for value, offset, last, flaws in parse_values(text, as_written=True):
            if line is None and (start or not last):
                lines += text.count("\n", counted, offset)
                start, counted = lines, offset
            if not isinstance(value, list):
                yield flawed(flaws[0]) if flaws else sound(value)
                continue
            if not value:
                yield Document(file, problem="holds no event: the array is empty", line=start)
            for index, item in enumerate(value):
                flaw = flaws.get(index)
                yield flawed(flaw, index) if flaw else sound(item, index)
    except TextError as error:
        yield flawed(error)
