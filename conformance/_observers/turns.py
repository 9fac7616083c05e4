"""What the receiver printed, and which calls it made, during each exchange."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hookdrill.conformance._process import Output, logged_errors, wording_of
from hookdrill.conformance._wire import Exchange, Request

if TYPE_CHECKING:
    from hookdrill.emulator._standin import Call, StandInServer

_ACCESS_LINE = re.compile(
    r'"\S*POST \S+ HTTP/\S+" \d{3}\b|^\[.*\] \S+:\d+ (Accepted|Closing)$'
    r"|\bPOST /\S* \d{3} (- )?[\d.]+ ?ms\b"
)


@dataclass
class _Turn:
    start: int
    end: int | None = None
    followed_by: Exchange | None = None


class _Turns:
    """An exchange's turn lasts from its start until the first delivery after its answer."""

    def __init__(self, position: Callable[[], int]) -> None:
        self._position = position
        self._starts: dict[int, int] = {}
        self._open: list[_Turn] = []
        self._last: list[_Turn] = []
        self._turns: dict[int, tuple[Exchange, _Turn]] = {}

    def before_delivery(self, requests: Sequence[Request]) -> None:
        self._starts.update(dict.fromkeys(map(id, requests), self.end_turns()))

    def end_turns(self) -> int:
        position = self._position()
        while self._open:
            self._open.pop().end = position
        return position

    def after_delivery(self, exchanges: Sequence[Exchange]) -> None:
        while self._last and exchanges:
            self._last.pop().followed_by = exchanges[0]
        for exchange in exchanges:
            self._open.append(turn := _Turn(self._starts[id(exchange.request)]))
            self._last.append(turn)
            self._turns[id(exchange)] = exchange, turn

    def _spans(self, exchanges: Iterable[Exchange]) -> list[tuple[int, int]]:
        """Their turns in order, with no position twice."""
        turns = (self._turns[id(each)][1] for each in exchanges if id(each) in self._turns)
        spans, reached = [], 0
        for turn in sorted(turns, key=lambda each: each.start):
            end = self._position() if turn.end is None else turn.end
            spans.append((max(turn.start, reached), end))
            reached = max(reached, end)
        return spans


class OutputObserver(_Turns):
    def __init__(self, output: Output) -> None:
        super().__init__(output.mark)
        self._output = output

    def lines(self, exchanges: Iterable[Exchange]) -> list[str]:
        """What was printed, less the server's lines that only list the request."""
        lines = (line for span in self._spans(exchanges) for line in self._output.between(*span))
        return [line for line in lines if line.strip() and not _ACCESS_LINE.search(line)]

    def errors(self, exchanges: Iterable[Exchange]) -> dict[str, str]:
        """One line for each error that was logged, by its wording without particulars."""
        return _by_wording(self.lines(exchanges))

    def errors_after(self, exchanges: Iterable[Exchange]) -> dict[str, str]:
        """Some servers log an error only once its 5xx is out, when the next event is under way."""
        failed = (each for each in exchanges if not (each.accepted or each.refused))
        return self.errors(after for each in failed for after in self.accepted_after(each, 1))

    def accepted_after(self, exchange: Exchange, most: int) -> list[Exchange]:
        """The deliveries that came next, up to the first that got no 2xx."""
        known = self._turns.get(id(exchange))
        after = known[1].followed_by if known else None
        if not (most and after and after.accepted):
            return []
        return [after, *self.accepted_after(after, most - 1)]

    def errors_since(self, exchange: Exchange) -> dict[str, str]:
        start = self._turns[id(exchange)][1].start
        return _by_wording(self._output.between(start, self._output.mark()))


class CallObserver(_Turns):
    def __init__(self, api: "StandInServer") -> None:
        self._api = api
        self._calls: list[Call] = []
        super().__init__(self._count)

    def calls(self, exchanges: Iterable[Exchange]) -> "list[Call]":
        return [call for start, end in self._spans(exchanges) for call in self._calls[start:end]]

    def unanswered(self, exchanges: Iterable[Exchange]) -> list[str]:
        """The calls that no route matched or could answer, such as `GET /v1/orders/17`."""
        missed = (c for c in self.calls(exchanges) if c.route is None or c.status == 500)
        return list(dict.fromkeys(f"{call.method} {call.path}" for call in missed))

    def _count(self) -> int:
        self._calls += self._api.calls(len(self._calls))
        return len(self._calls)


def _by_wording(lines: Iterable[str]) -> dict[str, str]:
    return {wording_of(line): line for line in logged_errors(lines)}
