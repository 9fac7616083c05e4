"""`hookdrill validate`: fixtures against their providers' schemas."""

import contextlib
import dataclasses
import json
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hookdrill.cli._options import format_option
from hookdrill.schemas._core import printable

if TYPE_CHECKING:
    from hookdrill.schemas import Validation

REPORT_FORMAT = 1
# A shorter run would only make the progress bar flicker.
_SECONDS_BEFORE_BAR = 0.5
# Notes are doubts, not failures, and must not bury the problems.
_MOST_NOTES = 10


@click.command("validate", short_help="Check fixtures against the providers' schemas.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--provider", metavar="NAME", help="A name or a contract's path. Default: detected.")
@click.option("--type", "event_type", metavar="TYPE", help="The event type. Default: detected.")
@click.option("--strict", is_flag=True, help="Also flag fields that the schema does not know.")
@format_option
@click.option("-v", "--verbose", is_flag=True, help="List the valid events too.")
def command(
    paths: tuple[str, ...],
    provider: str | None,
    event_type: str | None,
    strict: bool,
    style: str,
    verbose: bool,
) -> None:
    """Check that webhook fixtures are what their provider really sends.

    A PATH is a file that holds one event, an array, JSON Lines or a capture (HTTP, HAR, cURL, a
    cassette, an inspector's JSON); a folder, which is searched for those; or - for standard input.
    The exit status is 0 if every event
    is valid, 1 if one is not, and 2 for misuse, which includes finding no files.

    \b
    Examples:
      hookdrill validate tests/fixtures/
      hookdrill validate --provider plusmedical --strict events.jsonl
      hookdrill validate --provider github --type push body.json
      hookdrill validate --format json tests/fixtures/
    """
    from hookdrill.schemas._validation import Checker

    checker = Checker(provider, event_type=event_type, strict=strict)
    files = checker.find(paths)
    report = _JsonReport() if style == "json" else _TextReport(verbose)
    counts: Counter[bool] = Counter()
    with contextlib.closing(_Bar(files)) as bar:
        for number, file in enumerate(files):
            bar.start_file(number)
            for result in checker.check_file(file, bar.within_file):
                counts[result.valid] += 1
                if text := report.entry(result):
                    bar.echo(text)
    click.echo(report.summary(len(files), counts[True], counts[False]))
    raise SystemExit(1 if counts[False] else 0)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class _TextReport:
    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose
        self._notes: dict[str, tuple[str, int]] = {}

    def entry(self, result: "Validation") -> str:
        if result.valid and not self._verbose:
            if result.note:
                first, count = self._notes.get(result.note) or (result.where, 0)
                self._notes[result.note] = first, count + 1
            return ""
        head, newline, rest = str(result).partition("\n")
        colour = "green" if result.valid else "red"
        return f"{click.style(head, fg=colour, bold=not result.valid)}{newline}{rest}\n"

    def summary(self, files: int, valid: int, invalid: int) -> str:
        total = f"{_count(valid + invalid, 'event')} in {_count(files, 'file')}"
        if invalid:
            verdict = click.style(f"{total}: {invalid:,} invalid, {valid:,} valid", fg="red")
        else:
            verdict = click.style(f"{total}: {'all ' * (valid > 1)}valid", fg="green")
        return "\n".join([*self._note_lines(), verdict])

    def _note_lines(self) -> Iterator[str]:
        for note, (first, count) in list(self._notes.items())[:_MOST_NOTES]:
            more = f" and {count - 1:,} more" if count > 1 else ""
            yield f"{click.style('note:', fg='yellow')} {first}{more}: {printable(note)}"
        if len(self._notes) > _MOST_NOTES:
            yield f"{_count(len(self._notes) - _MOST_NOTES, 'more note')}; --verbose shows all"


class _JsonReport:
    """One JSON object, written piece by piece so that memory stays flat."""

    def __init__(self) -> None:
        self._before = f'{{"format": {REPORT_FORMAT}, "results": [\n'

    def entry(self, result: "Validation") -> str:
        entry = {
            "file": str(result.file),
            "line": result.line,
            "column": result.column,
            "index": result.index,
            "valid": result.valid,
            "provider": result.provider,
            "event_type": result.event_type,
            "note": result.note,
            "problems": [dataclasses.asdict(problem) for problem in result.problems],
        }
        before, self._before = self._before, ","
        return f"{before}{json.dumps(entry)}\n"

    def summary(self, files: int, valid: int, invalid: int) -> str:
        counts = {"files": files, "events": valid + invalid, "invalid": invalid}
        return f'], "summary": {json.dumps(counts)}, "valid": {json.dumps(not invalid)}}}'


class _Bar:
    """A progress bar on standard error, once a run on a terminal has proved to be long."""

    def __init__(self, files: list[Path]) -> None:
        self._files = files
        self._number = 0
        self._due = time.monotonic() + _SECONDS_BEFORE_BAR
        self._wanted = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._shared = sys.stdout.isatty()
        self._drawn = False
        self._offsets: list[int] = []

    def start_file(self, number: int) -> None:
        self._number = number
        self.within_file(0)

    def within_file(self, done: int) -> None:
        if not self._wanted or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + 0.1
        if not self._offsets:
            sizes = (file.stat().st_size if file.is_file() else 0 for file in self._files)
            self._offsets = list(accumulate(sizes, initial=0))
        share = min(1, (self._offsets[self._number] + done) / (self._offsets[-1] or 1))
        if self._offsets[-1]:
            self._drawn = True
            click.echo(
                f"\rValidating [{'#' * int(share * 30):-<30}] {share:4.0%}", nl=False, err=True
            )

    def echo(self, text: str) -> None:
        if self._shared:
            self.close()
        click.echo(text, nl=False)

    def close(self) -> None:
        if self._drawn:
            self._drawn = False
            click.echo(f"\r{' ' * 48}\r", nl=False, err=True)
