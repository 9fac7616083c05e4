"""Findings and the summary, as the terminal shows them."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from hookdrill.conformance._results import Result

VERDICTS = ("pass", "fail", "warn", "unverified")
_WIDTH = 100


def finding(
    result: Result, title: str, followers: Sequence[Result] = (), *, exchanges: bool = False
) -> str:
    word = "KNOWN" if result.known else result.verdict.upper()
    assumed = ", assumed" if result.basis == "assumed" else ""
    paragraphs = [
        *result.message.splitlines(),
        *(f"  {line}" for line in result.timeline),
        result.consequence,
        result.cause and f"Likely cause: {result.cause}",
        result.fix and f"Fix: {result.fix}",
        f"From this follow: {', '.join(each.id for each in followers)}" * bool(followers),
    ]
    lines = [f"{word}  {result.id}  ({result.level}, {title}{assumed}: {result.rule})"]
    lines += [wrapped(each) for each in paragraphs if each]
    if result.output:
        lines += ["  The receiver printed:", *(f"    | {line}" for line in result.output)]
    lines.append(f"  Rerun: {result.rerun}")  # On one line, so that it can be copied.
    if exchanges:
        lines += ["", textwrap.indent(transcript(result.exchanges), "  ")]
    return "\n".join(lines).rstrip()


def roots(results: Sequence[Result]) -> list[Result]:
    """The findings that follow from no other, the most harmful first."""
    shown = {result.id for result in results}
    found = (each for each in results if each.rank and each.follows not in shown)
    return sorted(found, key=lambda result: result.rank)


def missed(results: Sequence[Result]) -> list[Result]:
    """The checks that fail the run by being unverified."""
    return [
        each
        for each in results
        if each.verdict == "unverified" and each.required and not each.known
    ]


def follower(result: Result) -> str:
    head = f"{result.verdict.upper()}  {result.id}  (follows from {result.follows})"
    return "\n".join([head, *map(wrapped, result.message.splitlines())])


def one_line(result: Result, followers: Sequence[Result]) -> str:
    word = "KNOWN" if result.known else result.verdict.upper()
    more = f" (+{len(followers)})" * bool(followers)
    line = f"{word}  {result.id}{more}  {result.message.splitlines()[0]}"
    return line if len(line) <= _WIDTH else f"{line[: _WIDTH - 1]}…"


def transcript(exchanges: Sequence[dict[str, Any]]) -> str:
    """Each line of a request starts with `>`, and each line of an answer with `<`."""
    lines = []
    for exchange in exchanges:
        answer = exchange["answer"]
        lines.append(f"{exchange['label']}:")
        for mark, first, part in (
            (">", "POST", exchange["request"]),
            ("<", answer["status"] or answer["error"], answer),
        ):
            headers = (f"{name}: {value}" for name, value in part["headers"].items())
            text = "\n".join([str(first), *headers, part["body"]])
            lines += [f"  {mark} {line}" for line in text.splitlines()]
    return "\n".join(lines)


def by_topic(results: Sequence[Result]) -> dict[str, Counter[str]]:
    topics: dict[str, Counter[str]] = {}
    for result in results:
        topics.setdefault(result.topic, Counter())[result.verdict] += 1
    return topics


def worst(counts: Counter[str]) -> str:
    return next(verdict for verdict in ("fail", "warn", "unverified", "pass") if counts[verdict])


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])


def unverified(results: Sequence[Result]) -> Iterator[str]:
    """One paragraph per reason."""
    reasons: dict[str, list[str]] = {}
    for result in results:
        if result.verdict == "unverified":
            reasons.setdefault(result.message, []).append(result.id)
    for reason, ids in reasons.items():
        names = ", ".join(ids) if len(ids) <= 12 else f"{len(ids)} checks"
        yield paragraph(f"UNVERIFIED  {reason}")
        yield wrapped(names)


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def wrapped(text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
