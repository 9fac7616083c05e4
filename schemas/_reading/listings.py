"""Headers as tools print them: browsers, curl -v, tables, and the dumps of several languages."""

import re
from collections.abc import Iterator

from hookdrill.schemas._core import NAME_CHARACTER
from hookdrill.schemas._reading.request import as_headers, is_signature

_NAME = r"[A-Za-z][\w.-]{0,99}+"
_TEXT = r"""b?(?:"((?:[^"\\\n]|\\.)*+)"|'((?:[^'\\\n]|\\.)*+)')"""
# Python, JavaScript and Ruby: 'name': 'value', "name" => ["value"] and (b'name', b'value').
_IN_CODE = re.compile(
    rf"""[{{(\[,\n]\s{{0,80}}+(?:b?["'])?({_NAME})["']?\s*+(?::|=>|,)\s*+\[?\s*+{_TEXT}"""
)
_IN_GO = re.compile(rf"(?<![\w.-])({_NAME}):\[([^\[\]\n]*+)\]")
_CODE = re.compile(r"\s*+(?:[\w.]++ ?)?(?:\(?[{\[]|\()\s*+[(\[]?\s*+(?:b?['\"]|[\w-]++: )")
_ON_A_LINE = re.compile(
    rf"({NAME_CHARACTER}++):[ \t]*+(.*)"
    rf"|\[({_NAME})\] => (.*)"  # PHP's print_r
    rf"|({_NAME})(?:\t|  )\s*+(.*)"  # A table
    r"|([A-Z][A-Z0-9_]++)=(.*)"  # CGI's variables
    rf"|\|? *+({_NAME}) *+\| *+([^|]*+)\|?"  # A table in Markdown
    rf"""|["']({_NAME})["'] *+(?::|=>) *+(.*)"""
)
_ALONE = re.compile(rf":?{_NAME}:?")
# Without a colon, these are names all the same. So is any word with a hyphen.
_ONE_WORD_NAMES = ("host", "accept", "connection", "authorization", "cookie", "date", "origin")


def listed_headers(text: str) -> dict[str, str]:
    """The headers in `text`. Whatever is not one is passed over."""
    if "map[" in text and (pairs := _IN_GO.findall(text)):
        return as_headers(pairs)
    if _CODE.match(text) and (found := _IN_CODE.findall(text)):
        return as_headers((name, (a or b).replace("\\/", "/")) for name, a, b in found)
    lines = text.split("\n")
    if any(line.startswith("> ") for line in lines):  # curl -v, which shows the answer too.
        lines = [line[2:] for line in lines if line.startswith("> ")]
    return as_headers(_pairs([line.strip().removeprefix("< ") for line in lines if line.strip()]))


def _pairs(lines: list[str]) -> Iterator[tuple[str, str]]:
    at = 0
    while at < len(lines):
        line, following = lines[at], lines[at + 1] if at + 1 < len(lines) else ""
        at += 1
        if _is_a_name(line) and _is_a_value(following, line):
            yield line.removesuffix(":"), _unquoted(following.removeprefix("- "))
            at += 1
        elif match := _ON_A_LINE.fullmatch(line):
            assert match.lastindex
            yield match[match.lastindex - 1], _unquoted(match[match.lastindex])


def _is_a_name(line: str) -> bool:
    """Browsers put the value on the next line, and some leave the colon out."""
    known = line.endswith(":") or "-" in line or line.lower() in _ONE_WORD_NAMES
    return known and _ALONE.fullmatch(line) is not None


def _is_a_value(line: str, name: str) -> bool:
    """Rather than the next header, after a heading or an empty value."""
    if not line or re.match(rf"{_NAME}:(?:\s|$)", line):
        return False
    return name.endswith(":") or not (_ALONE.fullmatch(line) and is_signature(line))


def _unquoted(value: str) -> str:
    quoted = re.fullmatch(rf"{_TEXT},?", value := value.strip())
    return (quoted[1] or quoted[2] or "") if quoted else value
