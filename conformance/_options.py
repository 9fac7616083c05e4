"""The suite's options. Each is a flag, an environment variable and an ini key, in that order."""

# name: (metavar, or None for a switch; repeatable; help)
OPTIONS: dict[str, tuple[str | None, bool, str]] = {
    "url": ("URL", False, "run the suite against this receiver (with an app: just the path)"),
    "app": ("MODULE:ATTR", False, "a WSGI or ASGI app to serve in this process instead"),
    "provider": ("NAME", False, "a provider's name or a contract's path, unless the URL names it"),
    "secret": ("SECRET", False, "the signing secret; or set <PROVIDER>_WEBHOOK_SECRET"),
    "only": (None, False, "collect the suite alone, without the project's tests"),
    "events": ("A,B", True, "the event types that the receiver acts on (default: all)"),
    "payloads": ("DIR", False, "your own fixtures as event bodies; they get fresh ids"),
    "header": ("'K: V'", True, "an extra header for every request"),
    "ca": ("FILE", False, "a private CA to trust, as PEM"),
    "effects": ("URL", False, "probe: GET with {event_id} answers how often it took effect"),
    "effects-cmd": ("CMD", False, "the same from a command, with the id in $EVENT_ID"),
    "fault": ("URL", False, "probe: POST with {event_id} makes the handler fail once on it"),
    "fault-cmd": ("CMD", False, "the same from a command, with the id in $EVENT_ID"),
    "state": ("URL", False, "probe: GET with {object_id} answers that object's state as text"),
    "state-cmd": ("CMD", False, "the same from a command, with the id in $OBJECT_ID"),
    "settle": ("SECONDS", False, "the longest that an effect may take to show (default: learnt)"),
    "strict": (None, False, "warnings fail too"),
    "known-failures": ("ID,ID", True, "checks that are expected to fail; * is a wildcard"),
    "rule": ("KEY=VALUE", True, "override a rule of the contract, such as delivery.timeout=2"),
    "seed": ("N", False, "replay the payloads of an earlier run"),
    "report": ("FILE", True, "write a report: .json or .html"),
}


def key(name: str) -> str:
    """An option's ini key, which is also its `dest`."""
    return f"receiver_{name.replace('-', '_')}"


def variable(name: str) -> str:
    return f"HOOKDRILL_{key(name).upper()}"
