"""The deliveries that `verify` is asked about, from whichever of its options holds them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._reading import MAX_SIZE, Request, documents_in, headers_in, plain_name
from hookdrill.schemas._signing import Verification, verify
from hookdrill.schemas._validation import Fixtures

# What a tool that stores parsed JSON does to a body, and no fault of the delivery.
_OF_PARSING = ("reserialised", "lost-newline")
_MEANT_AS_A_CAPTURE = re.compile(
    rb'"(?:postData|httpMethod|isBase64Encoded)"|^(?:\w*interactions:|curl |fetch\(|Invoke-)', re.M
)
Captured = list[tuple[str, Request]]


class Delivery(NamedTuple):
    where: str
    contract: Contract
    request: Request


def deliveries(
    named: Contract | None,
    whole: BinaryIO | None,
    body: BinaryIO | None,
    headers: BinaryIO | None,
    typed: Mapping[str, str],
) -> list[Delivery]:
    """A capture can stand for the body, for the headers, or for both."""
    if not (whole or body or headers):
        raise HookdrillError("give a capture with --request, or --body and the headers")
    fixtures = Fixtures([named] if named else [load_contract(n) for n in provider_names()])
    given = {plain_name(name): value for name, value in typed.items()}
    captured = _webhooks(fixtures, _captured(whole, _read(whole), strict=True)) if whole else []
    if headers:
        raw = _read(headers)
        found = _webhooks(fixtures, _captured(headers, raw))
        listed = {} if any(r.body or fixtures.sender_of(r) for _, r in found) else headers_in(raw)
        if not (found or listed or given):
            raise HookdrillError(f"{_name(headers)}: no header could be read in this file")
        captured = captured or found or [(_name(headers), Request({}))]
        given = {**listed, **given}
    if body:
        captured = _with_body(fixtures, captured, body, given)
    found_deliveries = []
    for where, request in captured:
        request = replace(request, headers={**request.headers, **given})
        if request.body is None and len(captured) == 1:
            raise HookdrillError(f"{where}: {request.problem}; a body can be given as --body")
        contract = named or fixtures.sender_of(request)
        if contract is None:
            raise HookdrillError(f"{where}: the headers do not show the provider, so name it")
        found_deliveries.append(Delivery(where, contract, request))
    return found_deliveries


def judged(contract: Contract, request: Request, secret: str) -> Verification:
    """The signature is not blamed for what the capture has failed to keep."""
    if request.body is None:
        raise HookdrillError(request.problem)

    def verdict(body: bytes) -> Verification:
        return verify(contract, body, request.headers, secret, map(load_contract, provider_names()))

    result = verdict(request.body)
    if not result.holds:
        result = next((each for each in map(verdict, request.others) if each.holds), result)
    if request.parsed:
        result = replace(result, slips=tuple(s for s in result.slips if s.name not in _OF_PARSING))
    if request.doubt and any(slip.name == "unknown" for slip in result.slips):
        raise HookdrillError(f"the signature cannot be judged: {request.doubt}")
    return result


def _with_body(
    fixtures: Fixtures, captured: Captured, file: BinaryIO, given: Mapping[str, str]
) -> Captured:
    raw = _read(file)
    inside = _webhooks(fixtures, _captured(file, raw))
    own = _any_signed(fixtures, [Request(given), *(request for _, request in captured)])
    theirs = _any_signed(fixtures, [request for _, request in inside])
    # A real body may tell of some request too, but not under this delivery's own signature.
    if own and theirs and not captured:  # An event may also carry another, whole.
        inside = [(where, replace(each, others=(*each.others, raw))) for where, each in inside]
    if inside and not (own and not theirs and raw.lstrip().startswith(b"{")):
        if theirs or len(captured) != 1:
            return inside
        return [(where, replace(each, headers=captured[0][1].headers)) for where, each in inside]
    same = [(where, request) for where, request in captured if request.body == raw]
    chosen = same or captured or [(_name(file), Request({}))]
    if len(chosen) > 1 and not same:
        raise HookdrillError(f"the capture holds {len(chosen)} webhooks, and none with this body")
    return [(where, Request(request.headers, raw, "")) for where, request in chosen]


def _any_signed(fixtures: Fixtures, requests: list[Request]) -> bool:
    return any(fixtures.sender_of(each) or "" in each.headers for each in requests)


def _webhooks(fixtures: Fixtures, captured: Captured) -> Captured:
    if len(captured) < 2:
        return captured
    ours = [(where, request) for where, request in captured if fixtures.is_signed(request)]
    if not ours:
        raise HookdrillError(fixtures.none_among(len(captured)))
    return ours


def _captured(file: BinaryIO, raw: bytes, *, strict: bool = False) -> Captured:
    """With `strict`, it is an error if the file is no capture."""
    captured: Captured = []
    problem = "this is not a captured request; give a body alone as --body"
    if not raw.strip():
        problem = "the file is empty"
    for document in documents_in(Path(_name(file)), raw):
        if document.requests == []:
            problem = "this capture holds no request"
        if document.problem and raw.strip() and (strict or _MEANT_AS_A_CAPTURE.search(raw)):
            raise HookdrillError(f"{document.where}: {document.problem}")
        captured += [(each.where, each.request) for each in document.opened() if each.request]
    if strict and not captured:
        raise HookdrillError(f"{_name(file)}: {problem}")
    return captured


def _name(file: BinaryIO) -> str:
    return str(getattr(file, "name", "<stdin>"))


def _read(file: BinaryIO) -> bytes:
    raw = file.read(MAX_SIZE + 1)
    if len(raw) > MAX_SIZE:
        limit = f"{MAX_SIZE // 2**20} MiB"
        raise HookdrillError(f"{_name(file)}: larger than {limit}, which is the limit")
    return raw
