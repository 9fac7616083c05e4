"""A check's result as plain data: graded, worded and free of secrets. Every report shows this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Literal

from hookdrill.conformance._options import COMMAND, flag
from hookdrill.conformance._results.causes import roots_of
from hookdrill.conformance._results.check import Level, basis_of, level_of
from hookdrill.conformance._results.findings import Finding, Ledger, gravest_first
from hookdrill.conformance._results.symptoms import Symptom
from hookdrill.conformance._results.wording import listed, worded
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._core import HIDDEN

Verdict = Literal["pass", "fail", "warn", "unverified"]
# A finding is read by a person: beyond these, more of the same adds nothing.
_MOST_EXCHANGES, _MOST_SENTENCES, _MOST_LINES = 8, 6, 8


@dataclass
class Result:
    id: str
    topic: str
    level: Level
    verdict: Verdict
    message: str
    rule: str
    basis: str
    description: str
    consequence: str = ""
    cause: str = ""
    fix: str = ""
    timeline: list[str] = field(default_factory=list)
    exchanges: list[dict[str, Any]] = field(default_factory=list)
    known: bool = False
    error: str = ""
    rerun: str = ""
    output: list[str] = field(default_factory=list)
    follows: str = ""
    needs_secret: bool = False
    rank: int = 0  # The place of its finding when all are ordered by their harm, from 1.
    remark: str = ""
    required: bool = False  # It fails the run if it is unverified.


def results_of(ledgers: Sequence[Ledger], settings: Settings) -> list[Result]:
    redactor, roots = Redactor(settings), roots_of(ledgers)
    results = {each.check.id: _result_of(each, roots, settings, redactor) for each in ledgers}
    for result in results.values():
        # A check that follows another may itself have been taken for a root.
        while result.follows and (further := results[result.follows].follows):
            result.follows = "" if further == result.id else further
        if result.follows:
            result.cause, result.fix = results[result.follows].cause, results[result.follows].fix

    def harm(ledger: Ledger) -> tuple[object, ...]:
        first = _unexplained_first(ledger, roots)[0]
        replay = first.symptom is Symptom.LET_IN and ledger.check.topic != "signature"
        weight = Symptom.DOUBLED if replay else first.symptom
        return not first.blocking, first.needs_secret, first.level, weight

    for rank, ledger in enumerate(sorted((each for each in ledgers if each.findings), key=harm), 1):
        results[ledger.check.id].rank = rank
    return list(results.values())


def is_selected(check_id: str, entry: str) -> bool:
    """By its topic, its id, or a pattern."""
    return check_id.partition("/")[0] == entry or fnmatchcase(check_id, entry)


def _unexplained_first(ledger: Ledger, roots: Mapping[int, str]) -> list[Finding]:
    return sorted(gravest_first(ledger.findings), key=lambda each: (each.level, id(each) in roots))


def _result_of(
    ledger: Ledger, roots: Mapping[int, str], settings: Settings, redactor: Redactor
) -> Result:
    check, contract = ledger.check, settings.contract
    command = redactor.hide(COMMAND.get()) or "pytest …"
    result = Result(
        id=check.id,
        topic=check.topic,
        level=level_of(check, contract),
        verdict="pass",
        message=" ".join(dict.fromkeys(ledger.notes)) or _summary(ledger.exchanges),
        rule=worded(check.rule, contract),
        basis=basis_of(check, contract),
        description=worded(check.description, contract),
        timeline=ledger.timeline,
        error=ledger.error,
        rerun=f"{command} {ledger.rerun or f'-k {check.id}'} {flag('seed')} {settings.seed}",
        remark=ledger.remark,
    )
    result.known = any(fnmatchcase(check.id, entry) for entry in settings.known_failures)
    result.required = any(is_selected(check.id, entry) for entry in settings.require)
    if not ledger.findings:
        if reason := ledger.unverified or ledger.error:
            result.verdict, result.message = "unverified", reason
        elif not ledger.exchanges and not ledger.notes:
            result.verdict, result.message = "unverified", "there was nothing to send"
        return result
    findings = _unexplained_first(ledger, roots)
    gravest = findings[0]
    result.level = gravest.level
    result.verdict = "fail" if gravest.level == "MUST" or settings.strict else "warn"
    result.known = result.known and not gravest.blocking
    result.message = _told(findings)
    result.timeline = list(gravest.timeline) or result.timeline
    result.needs_secret = gravest.needs_secret
    result.follows = roots[id(gravest)] if all(id(each) in roots for each in findings) else ""
    fitting = not gravest.cause_unknown
    result.consequence = worded(gravest.consequence or check.consequence * fitting, contract)
    result.cause = _sentence(worded(gravest.cause or check.cause * fitting, contract))
    result.fix = _sentence(worded(gravest.fix or check.fix, contract))
    exchanges = {id(each): each for finding in findings for each in finding.exchanges}
    shown = list(exchanges.values())[:_MOST_EXCHANGES]
    result.exchanges = [_recorded(each, settings, redactor) for each in shown]
    result.output = [redactor.excerpt(line, 200) for line in ledger.output[-_MOST_LINES:]]
    return result


def _summary(exchanges: list[Exchange]) -> str:
    statuses = sorted({str(each.status or "nothing") for each in exchanges})
    plural = "s" * (len(exchanges) != 1)
    return f"{len(exchanges)} request{plural}, answered with {', '.join(statuses)}."


def _told(findings: list[Finding]) -> str:
    cases: dict[str, list[str]] = {}
    for finding in findings:
        cases.setdefault(finding.message, []).extend(filter(None, [finding.case]))
    sentences = []
    for message, labels in list(cases.items())[:_MOST_SENTENCES]:
        labels = list(dict.fromkeys(labels))
        joint = ": " if len(labels) > 1 else " "
        sentences.append(f"{message}{joint}{listed(labels)}." if labels else message)
    evidence = next((each.evidence for each in findings if each.evidence), "")
    return "\n".join(filter(None, [*sentences, evidence]))


def _sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def _recorded(exchange: Exchange, settings: Settings, redactor: Redactor) -> dict[str, Any]:
    def shown(headers: Any) -> dict[str, str]:
        return {
            redactor.excerpt(name, 100): HIDDEN
            if name.lower() == "set-cookie"
            else redactor.excerpt(value, 300)
            for name, value in headers.items()
        }

    request = exchange.request
    return {
        "label": exchange.label,
        "request": {
            "headers": {**shown(request.headers), **dict.fromkeys(settings.headers, HIDDEN)},
            "body": redactor.excerpt(request.body),
        },
        "answer": {
            "status": exchange.status,
            "headers": shown(exchange.headers),
            "body": redactor.excerpt(exchange.body),
            "error": exchange._answer.error,
            "milliseconds": round(exchange.seconds * 1000, 1),
        },
    }
