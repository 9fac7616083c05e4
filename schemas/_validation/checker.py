"""Payloads and fixture files against their providers' schemas."""

import json
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from hookdrill.schemas._catalogue import Provider, built_in_providers, load_contract, provider_names
from hookdrill.schemas._contract import Contract, is_open, name_types
from hookdrill.schemas._core import HookdrillError, lookup, near_miss, unit_of
from hookdrill.schemas._reading import (
    TOO_DEEP,
    Document,
    Paths,
    Progress,
    TextError,
    decode,
    parse_json,
)
from hookdrill.schemas._validation.detect import Candidate, Detector, detector_of, words
from hookdrill.schemas._validation.fields import fields_of, unknown_fields
from hookdrill.schemas._validation.fixtures import Fixtures, type_in_headers
from hookdrill.schemas._validation.messages import explain, one_of, unit_hint
from hookdrill.schemas._validation.notes import ruled_out_note, unlisted_note
from hookdrill.schemas._validation.results import (
    Problem,
    Validation,
    json_path,
    mismatch,
    show,
    suggest,
)
from hookdrill.schemas._validation.schema import schema_of

MAX_PROBLEMS = 50  # A screenful. Beyond it, one mistake is usually repeating down a list.
_WRAPPER_KEYS = 100  # A capture that wraps an event has far fewer keys; the rest are not tried.
_HOW_TO_TYPE = "Name the file after its type, or give the type (--type)."

_Verdict = tuple[tuple[Problem, ...], str | None, str | None, str]


def validate(
    payload: Any,
    provider: Provider | None = None,
    *,
    event_type: str | None = None,
    strict: bool = False,
) -> Validation:
    """Check one payload: a dict, or JSON as text or bytes.

    The provider and the event type are detected unless given. With `strict`, a field that the
    schema does not know is a problem too.
    """
    checker = Checker(provider, event_type=event_type, strict=strict)
    try:
        if isinstance(payload, bytes | bytearray):
            payload = decode(bytes(payload))
        value = parse_json(payload if isinstance(payload, str) else json.dumps(payload))
    except TextError as error:
        line, column = (error.line, error.column) if isinstance(payload, str) else (None, None)
        return Validation(problems=(Problem(message=error.cause),), line=line, column=column)
    except (TypeError, ValueError) as error:
        return Validation(problems=(Problem(message=f"not JSON: {error}"),))
    except RecursionError:
        return Validation(problems=(Problem(message=TOO_DEEP),))
    problems, name, found_type, note = checker.judge(value)
    return Validation(problems=problems, provider=name, event_type=found_type, note=note)


def validate_files(
    paths: Paths,
    provider: Provider | None = None,
    *,
    event_type: str | None = None,
    strict: bool = False,
) -> Iterator[Validation]:
    """A verdict for each event in a file or folder, or in several, as they are read.

    A path that does not exist or holds no fixture raises HookdrillError at once. A file that
    cannot be read gives an invalid result.
    """
    checker = Checker(provider, event_type=event_type, strict=strict)
    files = checker.find(paths)
    return (result for file in files for result in checker.check_file(file))


def is_valid(contract: Contract, event_type: str, payload: Any) -> bool:
    """Whether a parsed payload is a valid event of this type."""
    return not _problems(contract, event_type, payload, strict=False)


class Checker:
    """One run's options, applied to any number of payloads."""

    def __init__(
        self, provider: Provider | None, *, event_type: str | None = None, strict: bool = False
    ) -> None:
        self._strict = strict
        self._provider = None if provider is None else load_contract(provider)
        self._detector = detector_of(self._provider) if self._provider else _everyone()
        self._fixtures = Fixtures([self._provider]) if self._provider else _everyones_fixtures()
        contracts = self._detector.contracts
        self._given = [
            Candidate(c, event_type, "given") for c in contracts if event_type in c.events
        ]
        if event_type is not None and self._provider:
            name = self._provider.event_type(event_type).name
            self._given = [Candidate(self._provider, name, "given")]
        elif event_type is not None and not self._given:
            hint = near_miss(event_type, [name for c in contracts for name in c.events])
            raise HookdrillError(f"no provider has the event type {event_type!r}.{hint}")

    def find(self, paths: Paths) -> list[Path]:
        return self._fixtures.find(paths)

    def check_file(self, file: Path, progress: Progress | None = None) -> Iterator[Validation]:
        name = str(file)
        for document in self._fixtures.read_file(file, progress):
            verdict: _Verdict
            if document.problem:
                verdict = (Problem(message=document.problem),), None, None, ""
            elif document.request:
                verdict = self._judge_captured(document)
            else:
                verdict = self.judge(document.value, name)
            problems, provider, event_type, note = verdict
            yield Validation(
                problems=problems,
                provider=provider,
                event_type=event_type,
                note=note,
                file=file,
                line=document.line,
                column=document.column,
                index=document.index,
            )

    def _judge_captured(self, document: Document) -> _Verdict:
        """The headers name the provider and the type, unless the user has."""
        sender = self._provider or self._fixtures.sender_of(document.request)
        if sender is None:
            return self.judge(document.value)
        given = self._given[0].event_type if self._given else type_in_headers(sender, document)
        try:
            checker = Checker(sender, event_type=given or None, strict=self._strict)
        except HookdrillError as error:
            return (Problem(message=str(error)),), sender.name, None, ""
        return checker.judge(document.value, str(document.file))

    def judge(self, payload: Any, file_name: str = "") -> _Verdict:
        """The problems, the provider and type that they were found under, and any doubt."""
        candidates = self._given or self._detector.candidates(payload, file_name)
        if not candidates:
            name = self._provider.name if self._provider else None
            return (self._unrecognised(payload),), name, None, ""
        if len(candidates) > 1:
            path = words(file_name)
            candidates = [c for c in candidates if _names(path, c.contract)] or candidates
        if len(candidates) == 1:
            chosen = candidates[0]
            problems, note = self._against(chosen, payload), ""
        else:
            chosen, problems, note = self._choose(candidates, payload)
        if chosen.basis == "fields" and not note:
            note = f"the type {chosen.event_type} is a guess from the fields. {_HOW_TO_TYPE}"
        contract, event_type = chosen.contract, chosen.event_type
        if event_type:
            listed = event_type in contract.events
            remark = (
                ruled_out_note(contract, event_type, payload)
                if listed
                else unlisted_note(contract, event_type)
            )
            note = f"{note} {remark}".strip()
        return problems, contract.name, event_type, note

    def _choose(
        self, candidates: list[Candidate], payload: Any
    ) -> tuple[Candidate, tuple[Problem, ...], str]:
        fitting = [c for c in candidates if _accepts(c, payload)]
        judged = [(c, self._against(c, payload)) for c in fitting or candidates]
        if len(judged) > 1:
            judged.sort(key=lambda pair: _distance(pair[0], pair[1], payload))
        chosen, problems = judged[0]
        titles = list(dict.fromkeys(c.contract.title for c in candidates))
        if len(titles) == 1:
            if len(judged) == 1:
                return chosen, problems, ""
            types = ", ".join(str(c.event_type) for c, _ in judged)
            return chosen, problems, f"the fields fit several types alike ({types}). {_HOW_TO_TYPE}"
        both, title = " and ".join(titles), chosen.contract.title
        if chosen.basis not in ("body", "given"):
            doubt = f"this resembles the events of {both}; checked as {title}"
        elif len(fitting) > 1:
            doubt = f"{chosen.event_type} fits {' and '.join(c.contract.title for c in fitting)}"
        else:
            how = "the only one that it fits" if fitting else "the closest"
            doubt = f"{both} share the type {chosen.event_type}; checked as {title}, {how}"
        return chosen, problems, f"{doubt}. Name the provider to be sure."

    def _against(self, candidate: Candidate, payload: Any) -> tuple[Problem, ...]:
        contract, event_type = candidate.contract, candidate.event_type
        if candidate.basis == "near miss":
            path = contract["event.type_field"]
            if event_type is None or lookup(payload, path) is not None:
                return (_unknown_type(contract, payload),)
        assert event_type
        return _problems(contract, event_type, payload, strict=self._strict)

    def _unrecognised(self, payload: Any) -> Problem:
        if not isinstance(payload, dict):
            twice = isinstance(payload, str) and payload.lstrip().startswith("{")
            hint = "This is JSON inside a string: was it encoded twice?" if twice else ""
            return mismatch("$", "an event, which is an object", show(payload), hint)
        if contract := self._provider:
            message = f"cannot tell the event type, which {contract.title} sends in a header"
            hint = f"{_HOW_TO_TYPE} The types: {name_types(contract)}."
        else:
            message = "not an event of any provider that hookdrill knows"
            hint = "Name the provider, or its contract's path, to see what is amiss."
        for key, value in islice(payload.items(), _WRAPPER_KEYS):
            inner = value[0] if isinstance(value, list) and value else value
            if any(c.basis == "body" for c in self._detector.candidates(inner)):
                hint = f"There is one inside {show(key)}: a fixture is the request's body alone."
        return Problem(path="$", message=message, hint=hint)


@cache
def _everyones_fixtures() -> Fixtures:
    return Fixtures([load_contract(name) for name in provider_names()])


@cache
def _everyone() -> Detector:
    contracts: list[Contract] = []
    for contract in map(load_contract, provider_names()):
        # A built-in provider that differs from another only in its headers would add only doubt.
        built_in = contract.name in built_in_providers()
        twins = (
            c for c in contracts if c.name in built_in_providers() and c.events == contract.events
        )
        if not (built_in and any(twins)):
            contracts.append(contract)
    return Detector(contracts)


def _distance(candidate: Candidate, problems: tuple[Problem, ...], payload: Any) -> tuple[int, ...]:
    """The envelope tells providers apart, however much is wrong inside the data."""
    data = candidate.contract["event.data_field"]
    outside = [p for p in problems if data and not p.path.startswith(f"$.{data}.")]
    return len(outside), len(problems), _unknown_count(candidate, payload)


def _names(path: str, contract: Contract) -> bool:
    return words(contract.name) in path or words(contract.title) in path


def _accepts(candidate: Candidate, payload: Any) -> bool:
    if candidate.event_type is None or candidate.basis == "near miss":
        return False
    return bool(schema_of(candidate.contract, candidate.event_type).accepts(payload))


def _unknown_count(candidate: Candidate, payload: Any) -> int:
    if candidate.event_type is None:
        return 0
    fields = fields_of(candidate.contract, candidate.event_type)
    return sum(1 for _ in islice(unknown_fields(fields, payload), MAX_PROBLEMS))


def _unknown_type(contract: Contract, payload: Any) -> Problem:
    field = contract["event.type_field"]
    given = lookup(payload, field)
    hint = suggest(given, contract.events) if isinstance(given, str) else ""
    expected = f"an event type in the {contract.title} contract"
    found = "nothing" if given is None else show(given)
    if is_open(contract) and isinstance(given, str):
        hint = f"{hint} Name the provider to have any type taken.".lstrip()
    elif is_open(contract) and given is None:
        hint = "If this sender's bodies name no type, give one (--type)."
    hint = hint or f"The contract takes {one_of(list(contract.events))}."
    return mismatch(json_path(*field.split(".")), expected, found, hint)


def _problems(
    contract: Contract, event_type: str, payload: Any, *, strict: bool
) -> tuple[Problem, ...]:
    """At most one problem for each path: the first says enough."""
    found: dict[str, Problem] = {}
    for problem in _findings(contract, event_type, payload, strict=strict):
        if len(found) == MAX_PROBLEMS:
            return (*found.values(), Problem(message=f"only the first {MAX_PROBLEMS} are shown"))
        found.setdefault(problem.path, problem)
    return tuple(found.values())


def _findings(
    contract: Contract, event_type: str, payload: Any, *, strict: bool
) -> Iterator[Problem]:
    unit = contract["event.time_format"]
    if unit in ("seconds", "milliseconds") and (field := contract["event.time_field"]):
        moment = lookup(payload, field)
        if isinstance(moment, int | float) and unit_of(moment) not in (unit, None):
            path = json_path(*field.split("."))
            yield mismatch(path, f"a Unix time in {unit}", show(moment), unit_hint(unit))
    schema = schema_of(contract, event_type)
    try:
        if not schema.accepts(payload):
            yield from explain(schema.errors(payload), fields_of(contract, event_type))
    except RecursionError:
        yield Problem(message="nested too deeply for this schema's references to be followed")
    listed, field = event_type in contract.events, contract["event.type_field"]
    given = lookup(payload, field) if field else event_type
    if given != event_type and (listed or given is not None):
        found = "nothing" if given is None else show(given)
        yield mismatch(json_path(*field.split(".")), show(event_type), found)
    if strict and listed:
        yield from unknown_fields(fields_of(contract, event_type), payload)
