import contextlib
import socket
import ssl
import threading

import pytest
import trustme

from hookdrill.emulator._net import Connection, Target, post, request_head

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
TOO_LARGE = b"HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno"
LARGE = b"x" * 32 * 2**20  # More than the buffers of both ends hold.


@pytest.fixture(scope="module")
def certificates():
    authority = trustme.CA()
    server, client = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    return server, client


@pytest.fixture(params=["http", "https"])
def tls(request, certificates):
    """The server's context and the client's."""
    return certificates if request.param == "https" else (None, None)


@contextlib.contextmanager
def answering(answer, then="hold", tls=None):
    """Answers the first bytes of one request, and then will `hold`, `close` or `drain`."""
    done, received = threading.Event(), []

    def serve():
        peer, _ = listener.accept()
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with tls.wrap_socket(peer, server_side=True) if tls else peer as peer:
            received.append(peer.recv(4096))
            peer.sendall(answer)
            if then == "hold":
                done.wait()
            with contextlib.suppress(OSError):
                while then == "drain" and (data := peer.recv(2**20)):
                    received.append(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=serve, daemon=True)).start()
        scheme, port = "https" if tls else "http", listener.getsockname()[1]
        try:
            yield Target.parse(f"{scheme}://127.0.0.1:{port}/"), received
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize("status", [100, 102, 103])
def test_an_interim_answer_before_a_200_is_a_delivery(emulator, status):
    with answering(b"HTTP/1.1 %d Wait\r\nLink: </a>\r\n\r\n" % status + OK) as (target, _):
        oho = emulator.provider("oho")
        oho.subscribe(f"http://{target.authority}/")
        oho.trigger("credential.verified")
        emulator.advance()
    assert [(each.status_code, each.outcome) for each in oho.attempts()] == [(200, "delivered")]


@pytest.mark.parametrize(
    ("refusal", "then"),
    [
        (TOO_LARGE, "hold"),
        (TOO_LARGE, "close"),
        (TOO_LARGE, "drain"),
        (b"HTTP/1.0 413 Too Large\r\n\r\nno", "close"),
        (b"HTTP/1.1 100 Continue\r\n\r\n" + TOO_LARGE, "hold"),
    ],
)
def test_an_early_refusal_of_a_large_body_is_heard(tls, refusal, then):
    with answering(refusal, then, tls[0]) as (target, _):
        answer = post(target, {}, LARGE, timeout=20, tls=tls[1])
    assert (answer.status, answer.body) == (413, b"no")


def test_an_early_refusal_of_a_request_in_parts_is_heard_and_ends_the_connection(tls):
    with answering(TOO_LARGE, tls=tls[0]) as (target, _), Connection(target, tls[1]) as connection:
        connection.open(20)
        connection.write(request_head(target, {}, len(LARGE) + 1) + LARGE)
        assert connection.send([b"x"], 20).status == 413
        assert not connection.is_open


def test_a_server_that_acknowledges_first_still_gets_the_whole_body(tls):
    with answering(OK, "drain", tls[0]) as (target, received):
        assert post(target, {}, LARGE, timeout=20, tls=tls[1]).status == 200
    assert sum(map(len, received)) == len(request_head(target, {}, len(LARGE))) + len(LARGE)


@pytest.mark.parametrize("body", [b"", LARGE], ids=["small", "large"])
@pytest.mark.parametrize(
    ("sent", "then", "timeout", "failure"),
    [
        (b"", "close", 20, "reset"),
        (OK[:-1], "close", 20, "reset"),
        (b"SSH-2.0-OpenSSH\r\n", "hold", 20, "protocol"),
        (b"HTTP/1.1 102 Processing\r\n\r\n", "hold", 0.1, "timeout"),
    ],
)
def test_each_failure_has_its_kind(body, sent, then, timeout, failure):
    with answering(sent, then) as (target, _):
        answer = post(target, {}, body, timeout=timeout)
    assert (answer.status, answer.failure) == (None, failure)


def test_an_address_is_vetted_before_the_connection(sink):
    with Connection(Target.parse(sink.url), vet=lambda address: f"not {address}") as connection:
        answer = connection.send([b"POST / HTTP/1.1\r\nContent-Length: 0\r\n\r\n"], 5)
    assert (answer.failure, answer.error, sink.requests) == ("unreachable", "not 127.0.0.1", [])


def test_repeated_and_changing_answers_on_one_connection_are_each_read_right(sink):
    statuses = [200, 200, 500, 200, 204, 204, 503, 503]
    sink.script, target = list(statuses), Target.parse(sink.url)
    with Connection(target) as connection:
        answers = [connection.send([request_head(target, {}, 0)], 20) for _ in statuses]
    bodies = [b"" if status == 204 else b"answer %d" % status for status in statuses]
    assert [(a.status, a.body) for a in answers] == list(zip(statuses, bodies, strict=True))
    assert len({request.peer for request in sink.requests}) == 1
