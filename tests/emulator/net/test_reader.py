import http.client
import io
from types import SimpleNamespace

import pytest

from hookdrill.emulator._net.answer import CutShort, NotHttp
from hookdrill.emulator._net.reader import MAX_ANSWER_BYTES, AnswerReader

HEAD = b"HTTP/1.1 200 OK\r\n"
SIZED = b"Content-Length: 2\r\n\r\nok"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"
TAKEN_BY_COMMON_CLIENTS = {
    "sized": HEAD + SIZED,
    "chunked": HEAD + CHUNKED,
    "trailer": HEAD + CHUNKED[:-2] + b"X-Sum: 1\r\n\r\n",
    "until the end": b"HTTP/1.0 500 Oops\r\n\r\nno",
    "no content": b"HTTP/1.1 204\r\n\r\n",
    "switching": b"HTTP/1.1 101 Switching\r\n\r\n",
    "bare line feeds": b"HTTP/1.1 200 OK\nContent-Length: 2\n\nok",
    "wide status line": b"HTTP/1.1  200\tOK\r\n" + SIZED,
    "folded header": HEAD + b"X-A: a\r\n b\r\n" + SIZED,
    "latin-1": HEAD + b"X-A: \xe9\r\n" + SIZED,
    "null in a value": HEAD + b"X-A: a\0b\r\n" + SIZED,
    "space in a name": HEAD + b"X A: a\r\n" + SIZED,
    "space before the colon": HEAD + b"Content-Length : 2\r\n\r\nok",
    "line without a colon": HEAD + b"a stray print\r\n" + SIZED,
    "long header": HEAD + b"Set-Cookie: " + b"a" * 20_000 + b"\r\n" + SIZED,
    "identity": HEAD + b"Transfer-Encoding: identity\r\n" + SIZED,
    "chunked twice": HEAD + b"Transfer-Encoding: chunked\r\n" + CHUNKED,
    "chunked and sized": HEAD + b"Content-Length: 9\r\n" + CHUNKED,
    "two lengths": HEAD + b"Content-Length: 2\r\nContent-Length: 3\r\n\r\nok",
    "unusable length": HEAD + b"Content-Length: undefined\r\n\r\nok",
    "length too small": HEAD + SIZED + b"ay",
    "no blank line after the head": HEAD,
    "no blank line after the chunks": HEAD + CHUNKED[:-2],
}


def read(raw, step=2**16):
    reader = AnswerReader()
    for piece in [*(raw[at : at + step] for at in range(0, len(raw), step)), b""]:
        if not reader.whole:
            reader.feed(piece)
    assert reader.whole
    return reader


@pytest.mark.parametrize("step", [1, 7, 2**16])
@pytest.mark.parametrize("name", TAKEN_BY_COMMON_CLIENTS)
def test_it_takes_what_the_standard_library_takes(name, step):
    raw = TAKEN_BY_COMMON_CLIENTS[name]
    theirs = http.client.HTTPResponse(SimpleNamespace(makefile=lambda mode: io.BytesIO(raw)))
    theirs.begin()
    expected = (theirs.status, theirs.read())
    for interim in (b"", b"HTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n", b"HTTP/1.1  102\r\n\r\n" * 2):
        ours = read(interim + raw, step)
        assert (ours.status, ours.body) == expected
        assert "link" not in ours.headers


@pytest.mark.parametrize(
    ("raw", "error"),
    [
        (b"", CutShort),
        (b"HTTP/1.1 103 Hints\r\n\r\n", CutShort),
        (HEAD + SIZED[:-1], CutShort),
        (HEAD + b"Content-Length: 2\r\n", CutShort),
        (HEAD + CHUNKED[:-5], CutShort),
        (b"\r\n\r\n", NotHttp),
        (b"\x15\x03\x01\x00\x02", NotHttp),
        (b"HTTP/1.1 20", NotHttp),
        (b"HTTP/1.1 OK\r\n\r\n", NotHttp),
        (b"HTTP/2.0 200 OK\r\n\r\n", NotHttp),
        pytest.param(HEAD + b"X-A: a\r\n" * 200_000, NotHttp, id="endless head"),
    ],
)
def test_what_is_no_whole_answer_is_never_taken_for_one(raw, error):
    with pytest.raises(error):
        read(raw)


@pytest.mark.parametrize(
    ("raw", "reusable"),
    [
        (HEAD + SIZED, True),
        (HEAD + CHUNKED, True),
        (b"HTTP/1.1 103 Hints\r\n\r\n" + HEAD + SIZED, True),
        (HEAD + b"Connection: Close\r\n" + SIZED, False),
        (HEAD + SIZED + b"ay", False),
        (HEAD + b"\r\nok", False),
        (TAKEN_BY_COMMON_CLIENTS["two lengths"], False),
    ],
)
def test_a_connection_is_kept_only_where_the_answers_end_is_certain(raw, reusable):
    assert read(raw).reusable is reusable


def test_a_long_body_is_cut_and_ends_the_connection():
    reader = read(HEAD + b"Content-Length: 999999\r\n\r\n" + b"x" * 100_000)
    assert (len(reader.body), reader.reusable) == (MAX_ANSWER_BYTES, False)


def test_header_names_are_in_lower_case():
    assert read(HEAD + b"Retry-After: 3\r\n\r\n").headers == {"retry-after": "3"}
