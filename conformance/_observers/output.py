"""What the receiver printed during each exchange."""

import re
from collections.abc import Iterable, Sequence

from hookdrill.conformance._observers.observer import Observer
from hookdrill.conformance._process import Output, logged_errors
from hookdrill.conformance._wire import Exchange, Request

_ACCESS_LINE = re.compile(r'"POST \S+ HTTP/[\d.]+" \d{3}\b|^\[.*\] \S+:\d+ (Accepted|Closing)$')
# Errors that differ only in their ids and times are one error.
_PARTICULARS = re.compile(r"\S*\d\S*")


class OutputObserver(Observer):
    """An exchange gets all that was printed from its start to the start of the next."""

    def __init__(self, output: Output) -> None:
        super().__init__(())
        self._output = output
        self._starts: list[int] = []
        self._turns: dict[int, tuple[Exchange, int]] = {}

    def before_delivery(self, requests: Sequence[Request]) -> None:
        self._starts.append(self._output.mark())

    def after_delivery(self, exchanges: Sequence[Exchange]) -> None:
        for exchange in exchanges:
            self._turns[id(exchange)] = exchange, len(self._starts) - 1

    def lines(self, exchanges: Iterable[Exchange]) -> list[str]:
        """What was printed, less the server's lines that only list the request."""
        turns = {self._turns[id(each)][1] for each in exchanges if id(each) in self._turns}
        starts = [*self._starts, self._output.mark()]
        lines = (
            line
            for turn in sorted(turns)
            for line in self._output.between(*starts[turn : turn + 2])
        )
        return [line for line in lines if line.strip() and not _ACCESS_LINE.search(line)]

    def errors(self, exchanges: Iterable[Exchange]) -> dict[str, str]:
        """One line for each error that was logged, by its wording without particulars."""
        return {_PARTICULARS.sub("", line): line for line in logged_errors(self.lines(exchanges))}

    def errors_since(self, exchange: Exchange) -> dict[str, str]:
        first = self._turns[id(exchange)][1]
        return self.errors(each for each, turn in self._turns.values() if turn >= first)
