"""What real senders, proxies and strangers do around a valid delivery does not lose it."""

from dataclasses import replace

from hookdrill.conformance._checks.work.once import expect_once
from hookdrill.conformance._experiments import Deliver, Experiment, How, Like, Wait
from hookdrill.conformance._results import Stage, Steps, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Exchange, Manner

# Documentation addresses, and about as much tracing as a CDN and a mesh add together.
_PROXY_HEADERS = {
    "Via": "1.1 proxy",
    "X-Forwarded-For": "192.0.2.7, 198.51.100.9",
    "traceparent": f"00-{'5a' * 16}-{'3c' * 8}-01",
    "tracestate": "vendor=" + "a" * 250,
    "baggage": ",".join(f"key{number}={'b' * 90}" for number in range(20)),
}
_IDLE_CONNECTIONS = 3  # More than the one or two workers of a small deployment.
_FORGERIES, _CROWDS = 6, 3  # A race is not lost every time.


def _handler_seconds(r: Drill) -> float:
    return min(each.seconds for each in r.run.controls[-3:])


def _time_to_finish(r: Drill) -> float:
    """After a hang-up, no answer tells when the handler is done."""
    return 2 * _handler_seconds(r) + 0.05


@built_in(
    "connections/hang-up",
    "MUST",
    "a sender that times out hangs up, and sends the event again",
    cause="the handler is cancelled with the connection, after the id was marked as seen",
    fix="record the id in the same transaction as the work, or shield the work from cancelling",
    consequence="An event that was slow once is lost, or done twice.",
    needs=("effects",),
    causes={Symptom.DOUBLED: "the id is recorded only after the answer has been written"},
)
def hang_up(r: Drill) -> Steps:
    """The sender hangs up right after the last byte, while the handler runs, and half-way through
    the body. Each event comes again, and takes effect once."""
    rest = _time_to_finish(r)
    manners = {
        "right after the last byte": Manner(hang_up_after=0, rest=rest),
        "while the handler ran": Manner(hang_up_after=_handler_seconds(r) / 2, rest=rest),
        "half-way through the body": Manner(hang_up_after=0, rest=rest, share_sent=0.5),
    }
    again = Deliver("the event again, after a hang-up,", How.RETRY, must_get_in=True)
    cases = {
        Experiment(
            Like(r.samples.base),
            (Deliver(f"a sender that hung up {when}", manner=manner), Wait(), again),
        ): f"The sender hung up {when}, and sent the event again."
        for when, manner in manners.items()
    }
    yield from expect_once(r, cases)


@built_in(
    "connections/through-a-proxy",
    "SHOULD",
    "a proxy adds headers, and may speak HTTP/1.0",
    cause="the server limits the headers' size, or does not know that part of HTTP",
    fix="serve the app with a production server, and allow 8 KB of headers",
)
def through_a_proxy(r: Drill) -> None:
    """Valid events get a 2xx with 2 KB of forwarding and tracing headers, over HTTP/1.0 as nginx
    sends them by default, and with `Expect: 100-continue`."""
    r.accepts(
        "a valid event with a proxy's headers", r.sign(r.event()).with_headers(_PROXY_HEADERS)
    )
    r.accepts("a valid event over HTTP/1.0", replace(r.sign(r.event()), _manner=Manner(old=True)))
    expecting = r.sign(r.event()).with_headers({"Expect": "100-continue"})
    r.accepts("a valid event with Expect: 100-continue", replace(expecting, _cuts=(0,)))


@built_in(
    "connections/reused",
    "MUST",
    "a proxy sends many deliveries, and strangers' requests too, over one connection",
    cause="a refused request's body is left unread, or state is kept per connection",
    fix="read the whole body or close the connection, and keep nothing between requests",
    stage=Stage.HOSTILE,
)
def reused(r: Drill) -> None:
    """A valid event, an unsigned request and another valid event share a connection for as long
    as the receiver keeps it open. Each gets the answer that it gets alone."""
    run = r.run
    with run.wire.connection() as connection:
        sent = [
            run.deliver(label, replace(request, _manner=Manner(connection=connection)))
            for label, request in (
                ("a valid event", r.sign(r.event())),
                ("an unsigned request after it", r.with_signature(None)),
                ("a valid event after an unsigned request on one connection", r.sign(r.event())),
            )
        ]
    for exchange in sent:
        run.record(r.ledger, exchange)
    run.control()
    _, unsigned, last = sent
    if unsigned.accepted and not r.send("an unsigned request", r.with_signature(None)).accepted:
        r._let_in(unsigned, None)
    if last.accepted:
        r._expect_work(last, None)
    elif last._answer.failure != "reset":  # A server may close an idle connection at any time.
        r._turned_away(last, None)


@built_in(
    "connections/idle-neighbours",
    "SHOULD",
    "a stranger can open a connection and say nothing",
    cause="each worker waits for one connection, and nothing in front of it buffers requests",
    fix="put a buffering proxy such as nginx in front, or use a server that waits for many at once",
    stage=Stage.HOSTILE,
)
def idle_neighbours(r: Drill) -> None:
    """A valid event gets a 2xx while three other connections stand still in mid-request."""
    patience = min(1 + 4 * _handler_seconds(r), r.contract["delivery.timeout"])
    request = replace(r.sign(r.event()), _manner=Manner(timeout=patience))
    with r.run.wire.stalled(r.forged(), _IDLE_CONNECTIONS):
        exchange = r.run.deliver("a valid event beside three idle connections", request)
    r.run.record(r.ledger, exchange)
    r.run.control()
    if not exchange.accepted:
        r._turned_away(exchange, None, consequence="One slow stranger holds up every delivery.")


@built_in(
    "connections/strangers",
    "MUST",
    "scanners and forgers send to the same URL at the same time",
    cause="requests share state, such as the raw body or the result of verifying it",
    fix="keep each request's data in that request",
    stage=Stage.HOSTILE,
    tries=Tries.AT_ONCE,
)
def strangers(r: Drill) -> None:
    """The receiver lives through a GET, a HEAD and bytes that are not HTTP. Then a valid event
    arrives among six forgeries, three times. Only it gets a 2xx, at the latest when retried."""
    for label, manner in (
        ("a GET", Manner(method="GET", hang_up_after=0.01)),
        ("a HEAD", Manner(method="HEAD", hang_up_after=0.01)),
        (
            "bytes that are not HTTP",
            Manner(junk=b"\x16\x03\x01\x00\x05hello\r\n\r\n", hang_up_after=0.01),
        ),
    ):
        r.run.send(
            r.ledger, label, replace(r.forged().with_body(b""), _manner=manner), refusal_due=True
        )
    r.run.control()
    for _ in range(_CROWDS):
        _crowd(r)


def _crowd(r: Drill) -> None:
    requests = [r.forged() for _ in range(_FORGERIES)]
    requests.insert(_FORGERIES // 2, valid := r.sign(r.event()))
    for exchange in r.send_together("a request in a crowd of forgeries", requests):
        if exchange.request is valid:
            _judge_valid(r, replace(exchange, label="a valid event among forgeries"))
        elif exchange.accepted and not r.run.baseline.forgery.accepted:
            r._let_in(replace(exchange, label="a forgery beside a valid event"), None, proven=True)


def _judge_valid(r: Drill, exchange: Exchange) -> None:
    if exchange.accepted:
        r._expect_work(exchange, None)
    elif exchange.refused or not r.contract["retry.waits"]:
        r._turned_away(exchange, None, proven=True)
    else:
        r.accepts("the retry of a valid event among forgeries", exchange.request.event)
