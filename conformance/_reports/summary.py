"""The end of a run on a terminal: the findings by their harm, then the tally and what is unseen."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hookdrill.conformance._options import flag
from hookdrill.conformance._reports import text
from hookdrill.conformance._results import Result

_COLOURS = {"pass": "green", "fail": "red", "warn": "yellow", "unverified": "cyan"}


class Line(NamedTuple):
    text: str
    colour: str = ""
    bold: bool = False


def summary(
    results: Sequence[Result], title: str, *, in_full: bool, verbose: bool, observed: bool
) -> Iterator[Line]:
    """Without `in_full`, pytest has shown the failures and errors already."""
    roots = text.roots(results)
    minor = [result for result in roots if result.needs_secret and not verbose]
    for result in (each for each in roots if each not in minor):
        followers = [each for each in results if each.follows == result.id]
        head, _, rest = text.finding(result, title, followers, exchanges=verbose).partition("\n")
        yield Line(head, _COLOURS[result.verdict], bold=True)
        if in_full or result.known or result.verdict == "warn":
            yield Line(rest)
        yield Line("")
    if minor:
        yield Line("Only someone who has the secret can cause these (-v says more):", bold=True)
        for result in minor:
            followers = [each for each in results if each.follows == result.id]
            yield Line(text.one_line(result, followers), _COLOURS[result.verdict])
        yield Line("")
    for result in results if in_full else ():
        if result.error:
            yield Line(f"ERROR  set-up: {result.error}\n", "red")
        elif result.known and result.verdict == "pass":
            yield Line(f"FAIL  {result.id} passes now: take it out of the known failures\n", "red")
    if any(result.verdict != "unverified" for result in results):
        topics = text.by_topic(results)
        for topic, counts in topics.items():
            tally = f"{topic:<{max(map(len, topics))}}  {text.tally(counts)}"
            yield Line(tally, _COLOURS[text.worst(counts)])
        yield Line("")
    for result in (each for each in results if each.remark):
        yield Line(text.paragraph(f"NOTE  {result.id}: {result.remark}"))
    yield from map(Line, text.unverified(results))
    if not observed and any(result.verdict == "pass" for result in results):
        yield Line("")
        yield Line(text.paragraph(not_looked_for()), bold=True)


def not_looked_for() -> str:
    return (
        "Lost and doubled events were not looked for: a status code cannot show them. To look, "
        f"give {flag('db')} with the URL of the receiver's database, and add {flag('db-faults')} "
        f"and {flag('start')} for failures and crashes."
    )
