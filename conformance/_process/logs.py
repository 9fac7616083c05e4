"""Finding the errors in a log whose language and format are unknown.

A line that states its level is believed, whatever else it says: an INFO line may echo a payload
full of alarming words. A line without a level is an error only if it has the shape of one.
"""

import json
import re
from collections.abc import Iterable

_SEVERE = ("error", "err", "fatal", "critical", "crit", "severe", "panic", "alert", "emergency")
_WARNING = ("warning", "warn")
_LEVELS = "|".join((*_SEVERE, *_WARNING, "info", "inf", "notice", "log", "debug", "trace"))
# Names come first: Monolog has both a name and a number, on a scale of its own.
_LEVEL_KEYS = ("level_name", "levelname", "severity", "log.level", "LogLevel", "@l", "lvl", "level")
_PINO_LEVELS = {40: "warn", 50: "error", 60: "fatal"}

# What docker compose, foreman and concurrently put before each line.
_PREFIX = re.compile(r"^(?:(?:\d\d:\d\d:\d\d )?[\w.-]+ +\|(?: |$)|\[\d\] )")
_ACCESS = re.compile(r'"[A-Z]+ \S+ HTTP/[\d.]+" \d{3}\b')
# Where a line's own words end, and those of a payload or a request begin.
_QUOTED = re.compile(r"""[{"]|(?<!\w)'|\b(?:GET|HEAD|POST|PUT|PATCH|DELETE)\b""")
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"?')
_JSON_LEVEL = re.compile(rf'"(?:{"|".join(map(re.escape, _LEVEL_KEYS))})": ?"?(\w+)')
_LOGFMT_LEVEL = re.compile(r'(?:^|\s)(?:level|lvl|severity|at)="?(\w+)')
_TEXT_LEVEL = re.compile(
    rf"(?<![\w=/-])({_LEVELS.upper()})(?![\w=/])"
    rf"|(?i:\[(?:\w+:)?({_LEVELS}) *\]|^(?:[\d\[][\d\[\]:.,/TZ+ -]* )?({_LEVELS})(?::|\t))"
)

_TRACEBACK = "Traceback (most recent call last):"
# An exception's message may take a few lines, as with a database's DETAIL and HINT.
_MESSAGE_LINES = 4
_CHAINED = re.compile(r"During handling of the above exception|The above exception was the direct")
# A frame of Node, Java or .NET, and one of Ruby.
_FRAME = re.compile(r"\s+at \S.*(?:\)|:\d+)(?: \{| ~?\[.*\])?$|\s+(?:from )?\S+:\d+:in [`']")
_EXCEPTION = re.compile(r"(?:Uncaught )?[\w.$:\\]*(?:Error|Exception)(?: \[\w+\])?(?:: | \()")
# Node's plainest exception, which reads like a level.
_BARE_ERROR = re.compile(r"[Ee]rror: ")
_CRASH = re.compile(
    r"\b(?:Fatal|Parse) error: "  # PHP
    r"|^panic: |^fatal error: |\bhttp: panic serving "  # Go
    r"|^\S+:\d+:in [`'].*\([A-Z][\w:]*\)$"  # Ruby
    r"|^Exception in thread \""  # Java
    r"|(?i:\bunhandled[ _]?(?:promise[ _]?)?rejection)(?:Warning)?\b"  # Node
)
# These come with a stack, but are no error, or no new one.
_NO_NEW_ERROR = re.compile(r"Caused by: |Trace\b|.*Warning: |\s")


def logged_errors(lines: Iterable[str]) -> list[str]:
    """One line for each error: the exception's own line if there is one, or else the message."""
    rows = [row for line in lines if (row := _PREFIX.sub("", line)).strip()]
    errors: list[str] = []
    # The level of the line before, to which an exception that follows it belongs.
    before = ""
    at = 0
    while at < len(rows):
        row, level, exception = rows[at], "", ""
        if row.endswith(_TRACEBACK):
            before = _level(row) or before
            if _level(row) in _SEVERE:
                errors.append(row)
            exception, at = _python_exception(rows, at)
        else:
            at += 1
            level = _level(row)
            stacked = at < len(rows) and _FRAME.match(rows[at]) is not None
            if level in _SEVERE and _BARE_ERROR.match(row) and stacked:
                level, exception = "", row
            elif level in _SEVERE:
                errors.append(row.strip())
            elif not level and _is_exception(row, stacked):
                exception = row
        if exception and before in _SEVERE:
            errors[-1] = exception
        elif exception and before not in _WARNING:
            errors.append(exception)
        before = level
    return errors


def wording_of(error: str) -> str:
    """Errors that differ only in their ids and times are one error."""
    return re.sub(r"\S*\d\S*", "", error)


def _python_exception(rows: list[str], at: int) -> tuple[str, int]:
    """The last exception of the traceback that starts at `at`, and where the log goes on."""
    while True:
        start = at
        at += 1
        while at < len(rows) and rows[at][0].isspace():
            at += 1
        if at == len(rows):
            return rows[start].strip(), at
        for link in range(at + 1, min(at + _MESSAGE_LINES + 1, len(rows) - 1)):
            if _CHAINED.match(rows[link]):
                at = link + 1
                break
        else:
            # An exception group indents its members, and has no last line of its own.
            if rows[start][0].isspace():
                return rows[start].strip(" +|"), at
            return rows[at], at + 1


def _is_exception(row: str, stacked: bool) -> bool:
    if row[0].isspace():
        return False
    if crash := _CRASH.search(row):
        return not _QUOTED.search(row, 0, crash.start())
    return not _NO_NEW_ERROR.match(row) and (stacked or _EXCEPTION.match(row) is not None)


def _level(row: str) -> str:
    """The level that a line states, in lower case, or nothing."""
    if row.startswith("{"):
        return _json_level(row)
    if _ACCESS.search(row):
        return "info"
    if _FRAME.match(row) or (row[0].isspace() and not row.lstrip()[:4].isupper()):
        return ""
    own = _QUOTED.split(row, maxsplit=1)[0]
    text = _TEXT_LEVEL.search(own)
    strings = [string.span() for string in _STRING.finditer(row)]
    for pair in _LOGFMT_LEVEL.finditer(row.partition("{")[0]):
        quoted = any(start < pair.start() < end for start, end in strings)
        if not quoted and not (text and text.start() < pair.start()):
            return pair[1].lower()
    return next(filter(None, text.groups())).lower() if text else ""


def _json_level(row: str) -> str:
    try:
        record = json.loads(row)
        level = str(next((record[key] for key in _LEVEL_KEYS if key in record), ""))
    except (ValueError, RecursionError):
        # A long line was cut. What stands before its first nested object is the record's own.
        found = _JSON_LEVEL.search(row[1:].partition("{")[0])
        level = found[1] if found else ""
    return _PINO_LEVELS.get(int(level), "info") if level.isdecimal() else level.lower()
