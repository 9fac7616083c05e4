"""Findings and the summary, as the terminal shows them."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from hookdrill.conformance._results import Result

VERDICTS = ("pass", "fail", "warn", "unverified")
_WIDTH = 100


def finding(result: Result, title: str, *, exchanges: bool = False) -> str:
    word = "KNOWN" if result.known else result.verdict.upper()
    assumed = ", assumed" if result.basis == "assumed" else ""
    paragraphs = [
        *result.message.splitlines(),
        *(f"  {line}" for line in result.timeline),
        result.consequence,
        result.cause and f"Likely cause: {result.cause}",
        result.fix and f"Fix: {result.fix}",
    ]
    lines = [f"{word}  {result.id}  ({result.level}, {title}{assumed}: {result.rule})"]
    lines += [_wrapped(paragraph) for paragraph in paragraphs if paragraph]
    if result.output:
        lines += ["  The receiver printed:", *(f"    | {line}" for line in result.output)]
    lines.append(_wrapped(f"Rerun: {result.rerun}"))
    if exchanges:
        lines += ["", textwrap.indent(transcript(result.exchanges), "  ")]
    return "\n".join(lines).rstrip()


def by_cause(results: Sequence[Result]) -> Iterator[tuple[Result, str]]:
    """Where many findings have one cause, the first of them and a paragraph naming the rest."""
    groups: dict[object, list[Result]] = {}
    for result in results:
        key = result.verdict, result.known, result.cause or result.id, result.fix
        groups.setdefault(key, []).append(result)
    for first, *rest in groups.values():
        if len(rest) < 3:
            yield from ((result, "") for result in (first, *rest))
        else:
            yield first, _wrapped(f"For the same cause: {', '.join(r.id for r in rest)}") + "\n"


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
        yield textwrap.fill(f"UNVERIFIED  {reason}", _WIDTH, subsequent_indent="  ")
        yield _wrapped(names)


def not_looked_for(results: Sequence[Result]) -> str:
    """What a run without any observer must not be taken to have shown."""
    if not any(result.verdict == "pass" for result in results):
        return ""
    return textwrap.fill(
        "Lost and doubled events were not looked for: a status code cannot show them. To look, "
        "give --receiver-db with the URL of the receiver's database, and add --receiver-db-faults "
        "and --receiver-start for failures and crashes.",
        _WIDTH,
        break_on_hyphens=False,
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
