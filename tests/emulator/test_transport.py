import http.client
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.emulator._net.plain_answer import read_plain
from hookdrill.emulator._net.transport import Connection, Target

HEADERS = [
    b"Content-Length: 0",
    b"Content-Length: 2",
    b"content-length:  2",
    b"Transfer-Encoding: chunked",
    b"Transfer-Encoding: gzip",
    b"Connection: Close",
    b"Connection: keep-alive",
    b"X-A: a: b ",
    b"X-B: ",
    b" folded",
]
BODIES = [b"", b"o", b"ok", b"okay", b"0\r\n\r\n", b"2\r\nok\r\n0\r\n\r\n", b"1\r\nok\r\n0\r\n\r\n"]


class Wire(io.BytesIO):
    def makefile(self, mode):
        return self

    def close(self):
        pass


def test_a_plain_answer_is_read_as_http_client_reads_it():
    taken = set()

    @settings(derandomize=True, deadline=None, max_examples=1000, database=None)
    @given(
        st.sampled_from([b"1.1 200 OK", b"1.1 204", b"1.1 503 No", b"1.0 200 OK", b"1.1 100 Go"]),
        st.lists(st.sampled_from(HEADERS), max_size=3),
        st.sampled_from(BODIES),
    )
    def compare(status, headers, body):
        raw = b"\r\n".join([b"HTTP/" + status, *headers, b"", body])
        if plain := read_plain(raw):
            response = http.client.HTTPResponse(wire := Wire(raw))
            response.begin()
            named = {name.lower(): value for name, value in response.getheaders()}
            assert plain == (response.status, named, response.read(), not response.will_close)
            assert wire.read() == b""
            taken.add(body)

    compare()
    assert {b"", b"ok"} <= taken


def test_an_address_is_vetted_before_the_connection(sink):
    with Connection(Target.parse(sink.url), vet=lambda address: f"not {address}") as connection:
        answer = connection.send([b"POST / HTTP/1.1\r\nContent-Length: 0\r\n\r\n"], 5)
    assert (answer.failure, answer.error, sink.requests) == ("unreachable", "not 127.0.0.1", [])
