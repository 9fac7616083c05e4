"""The Python client of the control API."""

import json
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal, Self
from urllib.parse import quote

import requests

from hookdrill.emulator._client.provider_client import ProviderClient, given
from hookdrill.emulator._client.records import Email, read_calls
from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._net import Target, is_loopback
from hookdrill.emulator._standin import Call
from hookdrill.schemas._core import encode

# Seconds to connect, and to be answered: `advance` lasts as long as the receivers take.
_TIMEOUT = (10, 3600)


class EmulatorClient:
    """Drives one sandbox of a running emulator.

    `url` is where an app finds the providers' own APIs in that sandbox.
    """

    def __init__(self, url: str, *, token: str | None = None, sandbox: str | None = None) -> None:
        host = Target.parse(url).host
        self.url = url.rstrip("/").removesuffix("/_hookdrill")
        self._root = self.url.partition("/_sandbox/")[0]
        if sandbox is not None:
            self.url = f"{self._root}/_sandbox/{quote(sandbox, safe='')}"
        self._token = token
        self._session = requests.Session()
        self._session.trust_env = not is_loopback(host)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.url}>"

    def close(self) -> None:
        self._session.close()

    def provider(self, name: str) -> ProviderClient:
        """One provider's subscriptions, events and attempts."""
        return ProviderClient(self._call, name)

    def providers(self) -> list[str]:
        return [each["name"] for each in self._call("GET", "/providers")["data"]]

    def now(self) -> float:
        """The virtual time, in Unix seconds."""
        return float(self._call("GET", "/clock")["now"])

    def advance(
        self,
        seconds: float | timedelta = 0,
        *,
        minutes: float = 0,
        hours: float = 0,
        days: float = 0,
    ) -> float:
        """Move the clock on, and return the new time once every attempt due by then has run.

        Without arguments, it only waits for the attempts that are due now.
        """
        if isinstance(seconds, timedelta):
            seconds = seconds.total_seconds()
        body = {"seconds": seconds + 60 * minutes + 3600 * hours + 86400 * days}
        return float(self._call("POST", "/clock/advance", body)["now"])

    def outbox(self) -> list[Email]:
        """The emails that providers would have sent, oldest first."""
        return [Email._read(each) for each in self._call("GET", "/outbox")["data"]]

    def calls(self) -> list[Call]:
        """What receivers asked of any provider's API or stub, oldest first, matched or not."""
        return read_calls(self._call("GET", "/calls"))

    def reset(
        self,
        *,
        clock: Literal["real", "manual"] | None = None,
        speed: float | None = None,
        start: float | datetime | None = None,
        seed: int | None = None,
    ) -> None:
        """Empty the sandbox. What is chosen here also holds for later resets."""
        start = start.timestamp() if isinstance(start, datetime) else start
        self._call("POST", "/reset", given(clock=clock, speed=speed, start=start, seed=seed))

    def serve(self, app: Any, *, share_clock: bool = True) -> str:
        """Only an `Emulator` can do this: the app and its clock must be in the same process."""
        raise EmulatorError("only an embedded emulator can serve an app", None)

    def sandbox(self, name: str) -> "EmulatorClient":
        """A client of another sandbox, over this one's connections. Its first use creates it."""
        other = EmulatorClient(self._root, token=self._token, sandbox=name)
        other._session = self._session
        return other

    def sandboxes(self) -> list[str]:
        return [each["name"] for each in self._call("GET", "/sandboxes")["data"]]

    def delete_sandbox(self, name: str) -> None:
        self._call("DELETE", f"/sandboxes/{quote(name, safe='')}")

    def _call(
        self, method: str, path: str, body: Any = None, query: Mapping[str, Any] | None = None
    ) -> Any:
        try:
            response = self._session.request(
                method,
                f"{self.url}/_hookdrill{path}",
                params=query,
                data=None if body is None else encode(body),
                headers={"Content-Type": "application/json"},
                auth=self._authorise,
                timeout=_TIMEOUT,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            reason = "took too long" if isinstance(error, requests.Timeout) else "cannot be reached"
            raise EmulatorError(f"the emulator at {self._root} {reason}", None) from error
        status = response.status_code
        if status == 204:
            return None
        try:
            document = json.loads(response.content)
            if status < 300:
                return document
            message = document["message"]
        except (ValueError, LookupError, TypeError):
            message = f"{self._root} answered {status}, and not as a hookdrill emulator would"
        raise EmulatorError(message, status)

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request
