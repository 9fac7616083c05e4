"""The suite's options. Each is a flag, an environment variable and an ini key, in that order."""

from contextvars import ContextVar

# The command that the user typed, without its selection of checks; empty under pytest.
COMMAND: ContextVar[str] = ContextVar("command", default="")


class Option:
    """Not a dataclass or a named tuple: making one of those would slow every pytest run."""

    def __init__(self, metavar: str | None, help: str, *, repeatable: bool = False) -> None:
        self.metavar = metavar  # None for a switch.
        self.help = help
        self.repeatable = repeatable


OPTIONS = {
    "url": Option("URL", "run the suite against this receiver (with start or app: just the path)"),
    "app": Option("MODULE:ATTR", "a WSGI or ASGI app to serve in this process instead"),
    "start": Option("CMD", "start, kill and restart the receiver with this command; it gets $PORT"),
    "stop": Option("CMD", "how to kill a receiver that a signal does not reach, as in a container"),
    "db": Option("URL", "watch the receiver's SQLite, PostgreSQL, MySQL or Redis", repeatable=True),
    "db-faults": Option(None, "also allow temporary triggers that fail or hold a write"),
    "scratch-db": Option(
        "URL",
        "a database that may also be failed and rewound; implies --require effects",
        repeatable=True,
    ),
    "db-work": Option("TABLE[.COLUMN]", "work, whatever it looks like", repeatable=True),
    "db-ignore": Option(
        "TABLE[.COLUMN]", "bookkeeping, not work; * is a wildcard", repeatable=True
    ),
    "provider": Option("NAME", "a provider's name or a contract's path, unless the URL names it"),
    "secret": Option("SECRET", "the signing secret; or set <PROVIDER>_WEBHOOK_SECRET"),
    "only": Option(None, "collect the suite alone, without the project's tests"),
    "events": Option(
        "A,B", "the event types that the receiver acts on (default: all)", repeatable=True
    ),
    "payloads": Option("DIR", "your own fixtures as event bodies; they get fresh ids"),
    "value": Option("NAME=VALUE", "pin a named value, such as a known patient", repeatable=True),
    "prepare": Option("URL", "POST to this for each new object, so that the app can create it"),
    "prepare-cmd": Option("CMD", "the same from a command, with the id in $OBJECT_ID"),
    "mode": Option("MODE", "the mode of ordinary events (default: one that takes effect)"),
    "api-port": Option("N", "serve the stand-in APIs on this loopback port during the run"),
    "stubs": Option("FILE", "your own routes for the stand-in APIs", repeatable=True),
    "header": Option("'K: V'", "an extra header for every request", repeatable=True),
    "ca": Option("FILE", "a private CA to trust, as PEM"),
    "effects": Option("URL", "probe: GET with {event_id} answers how often it took effect"),
    "effects-cmd": Option("CMD", "the same from a command, with the id in $EVENT_ID"),
    "fault": Option("URL", "probe: POST with {event_id} makes the handler fail once on it"),
    "fault-cmd": Option("CMD", "the same from a command, with the id in $EVENT_ID"),
    "state": Option("URL", "probe: GET with {object_id} answers that object's state as text"),
    "state-cmd": Option("CMD", "the same from a command, with the id in $OBJECT_ID"),
    "ignores": Option("PATH=VALUE", "an event with this value must do nothing", repeatable=True),
    "max-body": Option("BYTES", "the receiver's limit on a body; a larger one must be refused"),
    "explore": Option("SECONDS", "try random histories for this long, and shrink one that fails"),
    "replay": Option("HISTORY", "tell this history, such as 'invoice: 2 1'", repeatable=True),
    "settle": Option("SECONDS", "the longest that an effect may take to show (default: learnt)"),
    "strict": Option(None, "warnings fail too"),
    "require": Option("TOPIC,ID", "these checks fail the run if unverified", repeatable=True),
    "known-failures": Option(
        "ID,ID", "checks that are expected to fail; * is a wildcard", repeatable=True
    ),
    "rule": Option(
        "KEY=VALUE", "override a rule of the contract, such as delivery.timeout=2", repeatable=True
    ),
    "seed": Option("N", "replay the payloads of an earlier run"),
    "report": Option("FILE", "write a report: .json or .html", repeatable=True),
}


def flag(name: str) -> str:
    """An option as it is spelt where the user started the run."""
    if COMMAND.get():
        return "URL" if name == "url" else f"--{name}"
    return f"--receiver-{name}"


def key(name: str) -> str:
    """An option's ini key, which is also its `dest`."""
    return f"receiver_{name.replace('-', '_')}"


def variable(name: str) -> str:
    return f"HOOKDRILL_{key(name).upper()}"
