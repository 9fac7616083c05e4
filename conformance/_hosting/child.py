"""`--receiver-start`: a receiver that we start, kill and start again."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from hookdrill.conformance._hosting.host import API_VARIABLE, Clock, Host
from hookdrill.conformance._options import flag
from hookdrill.conformance._process import FakeClock, Output, Process, StartError, free_port
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Halt, Unverified
from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net import Target
from hookdrill.schemas import HookdrillError

_LOOPBACK = "127.0.0.1"
# A start that is meant to fail, or may, gets this many times as long as the first one took.
_START_FACTOR, _LEAST_START_SECONDS = 3, 3


@contextmanager
def started(settings: Settings, api_url: str) -> Iterator["ChildHost"]:
    with ExitStack() as stack:
        host = ChildHost(settings, api_url, stack)
        host.start()
        yield host


class ChildHost(Host):
    def __init__(self, settings: Settings, api_url: str, stack: ExitStack) -> None:
        self.picks_port = settings.url.startswith("/")
        super().__init__(f"http://{_LOOPBACK}:{free_port()}" * self.picks_port + settings.url)
        self.output = Output()
        self.before_start: Callable[[], None] = lambda: None
        self.after_start: Callable[[], None] = lambda: None
        self._settings = settings
        self._api_url = api_url
        self._patience = 0.0
        self._stopped_at: float | None = None
        self._clock_users = 0
        self._on_fake_clock = False
        self._clock = FakeClock.find()
        self.clock_problem = "" if self._clock else _NO_LIBRARY
        if self._clock:
            stack.enter_context(self._clock)
        self._process = stack.enter_context(self._instance(self.url))

    def now(self) -> float:
        return super().now() if self._stopped_at is None else self._stopped_at

    def start(self) -> None:
        """Start it, after stopping it in good order if it runs."""
        began = monotonic()
        self.before_start()
        with self._halting():
            self._process.start(self._clock_variables())
        taken = monotonic() - began
        self._patience = self._patience or max(_START_FACTOR * taken, _LEAST_START_SECONDS)
        self.after_start()

    def kill(self) -> None:
        with self._halting():
            self._process.kill()

    def starts_with(self, variables: Mapping[str, str | None]) -> bool:
        """Start it with other variables, and say whether it came up."""
        self.before_start()
        with self._halting():
            try:
                self._process.start(variables, patience=self._patience)
            except StartError:
                return False
        return True

    @contextmanager
    def second_instance(self) -> Iterator[str]:
        """Yield the URL of another instance, on a port of its own."""
        if not self.picks_port or self._settings.stop:
            raise Unverified(
                f"needs a path for a URL and no {flag('stop')}, so that a second instance can "
                "run on a port of its own"
            )
        url = urlsplit(self.url)._replace(netloc=f"{_LOOPBACK}:{free_port()}").geturl()
        with self._instance(url) as process:
            try:
                process.start(self._clock_variables(), patience=self._patience)
            except StartError as error:
                said = (
                    f": {Redactor(self._settings).quoted(error.lines[-1])}" if error.lines else ""
                )
                raise Unverified(f"a second instance does not start{said}") from None
            self.after_start()
            yield url

    # The clock

    def use_fake_clock(self) -> bool:
        """Restart it under libfaketime, at the real time. False if it does not come up so."""
        if not self._on_fake_clock:
            self._on_fake_clock = True
            if not self.starts_with(self._clock_variables()):
                return False
            self.after_start()
        return True

    def give_up_clock(self, problem: str) -> None:
        self.clock_problem, self._on_fake_clock = problem, False
        self.set_ahead(0)
        self.start()

    def set_ahead(self, seconds: float) -> None:
        assert self._clock
        self._clock.run_ahead(seconds)
        self.ahead, self._stopped_at = seconds, None

    def advance(self, seconds: float) -> None:
        self.set_ahead(self.ahead + seconds)

    @contextmanager
    def moving_clock(self) -> Iterator[Clock]:
        self._clock_users += 1
        try:
            yield self
        except Exception:
            self._leave_clock()
            raise
        self._leave_clock()

    @contextmanager
    def stopped_clock(self) -> Iterator[None]:
        assert self._clock
        self._stopped_at = int(time.time())
        self._clock.stop_at(self._stopped_at)
        try:
            yield
        finally:
            self.set_ahead(0)

    def _leave_clock(self) -> None:
        self._clock_users -= 1
        if self.ahead and not self._clock_users:
            # A running app would wait for timers that were set in what is now the future.
            self.kill()
            self.set_ahead(0)
            self.start()

    def _clock_variables(self) -> Mapping[str, str | None]:
        return self._clock.variables if self._clock and self._on_fake_clock else {}

    def _instance(self, url: str) -> Process:
        settings, target = self._settings, Target.parse(url)
        variables = {
            "PORT": str(target.port),
            settings.contract.secret_variable: settings.secret,
            API_VARIABLE: self._api_url,
        }
        return Process(
            settings.start,
            host=target.host,
            port=target.port,
            variables=variables,
            output=self.output,
            stop_command=settings.stop,
        )

    @contextmanager
    def _halting(self) -> Iterator[None]:
        try:
            yield
        except HookdrillError as error:
            lines = error.lines if isinstance(error, StartError) else []
            redactor = Redactor(self._settings)
            shown = "".join(f"\n    {redactor.excerpt(line, 300)}" for line in lines)
            said = f"{error} Its last lines:{shown}" if shown else str(error)
            raise Halt("the receiver could not be started", error=said) from None


_NO_LIBRARY = "needs libfaketime (on Debian, apt install libfaketime), to move the receiver's clock"
