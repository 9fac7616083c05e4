"""The events in users' files, whether they stand alone or inside captured requests."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from hookdrill.schemas._contract import Contract, is_open
from hookdrill.schemas._core import lookup
from hookdrill.schemas._reading import Document, Paths, Progress, Request, find_files, read_file
from hookdrill.schemas._signing import rebranded
from hookdrill.schemas._validation.detect import Detector, detector_of
from hookdrill.schemas._validation.schema import schema_of

# Where senders put the type, if their scheme leaves that to them.
_TYPE_HEADER = re.compile(r".*-(?:event|event-type|event-name|topic)")


class Fixtures:
    """Finds the events of these providers. With none, any signed request is taken for one."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self._contracts = contracts

    def find(self, paths: Paths) -> list[Path]:
        """In a folder, a capture that is not JSON counts only if it holds a signed webhook."""

        def holds_a_webhook(file: Path) -> bool:
            opened = (each for document in read_file(file) for each in document.opened())
            return any(not each.problem and self.is_signed(each.request) for each in opened)

        return find_files(paths, holds_a_webhook)

    def read(self, paths: Paths) -> Iterator[Document]:
        files = self.find(paths)
        return (document for file in files for document in self.read_file(file))

    def read_file(self, file: Path, progress: Progress | None = None) -> Iterator[Document]:
        """At least one document. Of a capture's requests, only the webhooks are given."""
        found, count = False, 0
        others: list[Document] = []
        for document in read_file(file, progress):
            if document.requests is None or self._is_an_event(document):
                found = True
                yield document
                continue
            for each in document.opened():
                count += 1
                if self.is_signed(each.request) or self._has_a_type(each):
                    found = True
                    yield each
                elif len(others) < 2 and each.request and (each.request.body or count == 1):
                    others.append(each)
        if not found:
            with_body = [each for each in others if each.request and each.request.body]
            lone = others if count == 1 else with_body if not self._contracts else []
            yield lone[0] if len(lone) == 1 else Document(file, problem=self.none_among(count))

    def sender_of(self, request: Request | None) -> Contract | None:
        """The one provider whose signature header, or else type header, the request has."""
        names: tuple[Callable[[Contract], str], ...] = (
            lambda contract: contract["signature.header"],
            lambda contract: rebranded(contract["signature.header"]),
            lambda contract: contract["event.type_header"],
        )
        for name in names if request else ():
            assert request
            if senders := [c for c in self._contracts if header(request, name(c))]:
                return senders[0] if len(senders) == 1 else None
        return None

    def is_signed(self, request: Request | None) -> bool:
        if request is None or not self._contracts:
            return bool(request and request.signature_header)
        names: Iterable[str] = (contract["signature.header"] for contract in self._contracts)
        return any(header(request, each) for name in names for each in (name, rebranded(name)))

    def _has_a_type(self, document: Document) -> bool:
        """Tools that record requests may strip their signatures."""
        request, candidates = document.request, self._detector.candidates(document.value)
        if request and any(header(request, c["event.type_header"]) for c in self._contracts):
            return True
        return not (request and request.signature_header) and any(
            c.basis == "body" and c.event_type in c.contract.events for c in candidates
        )

    def _is_an_event(self, document: Document) -> bool:
        """An event may itself have fields such as `headers` and `body`."""
        signed = any(map(self.is_signed, document.requests or ()))
        for contract, event_type, basis, _ in self._detector.candidates(
            document.value, str(document.file)
        ):
            if event_type and basis != "near miss" and (basis == "body" or not signed):
                listed = event_type in contract.events
                if (listed or not signed) and schema_of(contract, event_type).accepts(
                    document.value
                ):
                    return True
        return False

    @cached_property
    def _detector(self) -> Detector:
        contracts = self._contracts
        return detector_of(contracts[0]) if len(contracts) == 1 else Detector(contracts)

    def none_among(self, count: int) -> str:
        if not count:
            return "this capture holds no request"
        lacking = "a signature header"
        if len(self._contracts) == 1:
            lacking = f"the header {self._contracts[0]['signature.header']}"
        elif self._contracts:
            lacking = "the signature header of a provider that hookdrill knows"
        return f"this capture holds no webhook: none of its {count:,} requests has {lacking}"


def header(request: Request | None, name: str) -> str:
    return request.headers.get(name.lower().replace("_", "-"), "") if request and name else ""


def type_in_headers(contract: Contract, document: Document) -> str:
    """The type that a captured request's headers give, where its body gives none."""
    request, field = document.request, contract["event.type_field"]
    if not request or (field and lookup(document.value, field) is not None):
        return ""
    if contract["event.type_header"] or not is_open(contract):
        return header(request, contract["event.type_header"])
    return next((v for name, v in request.headers.items() if _TYPE_HEADER.fullmatch(name)), "")


def id_in_headers(contract: Contract, document: Document) -> str:
    name = contract["event.id_header"]
    return header(document.request, name) or header(document.request, rebranded(name))
