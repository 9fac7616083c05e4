"""The reference of all checks, as Markdown. Run this module to print it."""

from itertools import groupby

from hookdrill.conformance._checks import BUILT_IN, checks_for
from hookdrill.conformance._results import Check, worded
from hookdrill.schemas import load_contract
from hookdrill.schemas._catalogue import built_in_providers

_HEAD = """\
# Checks

<!-- Made by: python -m hookdrill.conformance._reports.reference > docs/checks.md -->

"Refused" means a 4xx. A MUST becomes a SHOULD for a provider where the rule that it rests on is
assumed. [The suite](suite.md) explains levels and verdicts. A check is unverified without
[the evidence for a pass](verdicts.md#the-rules-of-evidence), or without what it needs:

| Need | Given by |
|---|---|
| effects, state | [A watched database](databases.md), or a [probe](probes.md) |
| fault | `--receiver-scratch-db`, `--receiver-db-faults`, or a probe |
| database | `--receiver-scratch-db` or `--receiver-db` |
| triggers | `--receiver-scratch-db` or `--receiver-db-faults`, on an SQL database |
| process | [`--receiver-start`](process.md) |
| clock | `--receiver-start` with libfaketime, or `--receiver-app` |
"""


def reference() -> str:
    applying = {name: checks_for(load_contract(name)) for name in sorted(built_in_providers())}
    lines = [_HEAD]
    for topic, checks in groupby(BUILT_IN, key=lambda check: check.topic):
        lines += [f"## {topic}\n", "| Check | Level | What is sent, and what is right | Fix |"]
        lines += ["|---|---|---|---|", *(_row(check, applying) for check in checks), ""]
    return "\n".join(lines)


def _row(check: Check, applying: dict[str, list[Check]]) -> str:
    text = check.description
    if check.needs:
        text += f" *Needs: {', '.join(check.needs)}.*"
    if check._option:
        return f"| `{check.id}` | {check.level} | {text} | {_fix(check)} |"
    used = [name for name, checks in applying.items() if check in checks]
    if unused := [name for name in applying if name not in used]:
        shorter = ("Only for", used) if len(used) < len(unused) else ("Not for", unused)
        text += f" *{shorter[0]} {', '.join(shorter[1])}.*"
    return f"| `{check.id}` | {check.level} | {text} | {_fix(check)} |"


def _fix(check: Check) -> str:
    fix = worded(check.fix, None)
    return f"{fix[0].upper()}{fix[1:]}."


if __name__ == "__main__":
    print(reference(), end="")
