"""The end of a run on a terminal: the findings by their harm, then the tally and what is unseen."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hookdrill.conformance._options import flag
from hookdrill.conformance._reports import text
from hookdrill.conformance._results import Result

_COLOURS = {"pass": "green", "fail": "red", "warn": "yellow", "unverified": "cyan"}
_MOST_MODEL_LINES = 10


class Line(NamedTuple):
    text: str
    colour: str = ""
    bold: bool = False


def summary(
    results: Sequence[Result],
    title: str,
    *,
    in_full: bool,
    verbose: bool,
    observed: bool,
    model: Sequence[str] = (),
) -> Iterator[Line]:
    """Without `in_full`, pytest has shown the failures and errors already."""
    roots = text.roots(results)
    minor = [result for result in roots if result.needs_secret and not verbose]
    for result in (each for each in roots if each not in minor):
        followers = [each for each in results if each.follows == result.id]
        head, _, rest = text.finding(result, title, followers, exchanges=verbose).partition("\n")
        yield Line(head, _COLOURS[result.verdict], bold=True)
        if in_full or result.error or result.known or result.verdict == "warn":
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
    if model:
        yield Line("How the database was read:", bold=True)
        shown = model if verbose else model[:_MOST_MODEL_LINES]
        yield from (Line(text.wrapped(line)) for line in shown)
        if more := len(model) - len(shown):
            yield Line(f"  And {more} more, which -v and the report files show.")
        yield Line("")
    notes = [text.paragraph(f"NOTE  {each.id}: {each.remark}") for each in results if each.remark]
    notes += text.unverified(results)
    yield from map(Line, notes)
    if not observed and any(result.verdict == "pass" for result in results):
        yield from [Line("")] * bool(notes)
        yield Line(text.paragraph(not_looked_for()), bold=True)
    yield from _not_judged(results)


def _not_judged(results: Sequence[Result]) -> Iterator[Line]:
    unverified = [result for result in results if result.verdict == "unverified"]
    topics = Counter(result.topic for result in unverified)
    if not topics or any(result.error for result in results):
        return
    listed = ", ".join(f"{count} of {topic}" for topic, count in topics.items())
    yield Line("")
    line = f"Not judged: {topics.total()} of {len(results)} checks ({listed})."
    if missed := text.missed(results):
        line += f" The run fails, since it requires {', '.join(each.id for each in missed)}."
        # Unless a topic's first check has passed, the set-up is more likely at fault.
        if next(each for each in results if each.topic == missed[0].topic).verdict == "pass":
            line += f" If one does not apply, leave it out: -k 'not {missed[0].id}'."
    elif optional := dict.fromkeys(each.topic for each in unverified if not each.known):
        line += f" To make that fail the run, give {flag('require')} {','.join(optional)}."
    yield Line(text.paragraph(line), "red" if missed else "cyan", bold=True)


def not_looked_for() -> str:
    return (
        "Lost and doubled events were not looked for: a status code cannot show them. To look, "
        f"give {flag('scratch-db')} with the URL of the receiver's test database, and add "
        f"{flag('start')} for crashes. {flag('db')} only reads it."
    )
