"""Captured requests and lists of headers, as tools save them."""

import json
from pathlib import Path

import pytest

from hookdrill.schemas._reading import documents_in, headers_in
from support.captures import FORMS, message, saved

BODY = '{"name":"Zoë 😀 it\'s \\"$HOME\\" 100% ^_^!",\n "n":10.10}'.encode()
HEADERS = {"Content-Type": "application/json", "X-Acme-Signature": "t=1,v1=ab/c+d=="}


def opened(raw):
    return [each for document in documents_in(Path("f"), raw) for each in document.opened()]


def signed(raw):
    (request,) = (each.request for each in opened(raw) if each.request.signature_header)
    return request


@pytest.mark.parametrize("form", FORMS)
def test_the_exact_bytes_and_the_headers_are_kept(form):
    raw = saved(form, HEADERS, BODY)
    request = signed(raw)
    assert (request.body, request.doubt) == (BODY, "")
    assert request.headers["x-acme-signature"] == HEADERS["X-Acme-Signature"]
    if form not in ("gzip.http", "chunked.http"):
        windows = raw.decode().replace("\r\n", "\n").replace("\n", "\r\n")
        for encoding in ("utf-8-sig", "utf-16"):
            request = signed(windows.encode(encoding))
            assert BODY in (request.body, *request.others)


def test_messages_follow_each_other_without_a_line_break():
    raw = message(HEADERS, b'{"n":1}') + message(HEADERS, b'{"n":2}\n') + b"GET / HTTP/1.1\r\n\r\n"
    assert [each.request.body for each in opened(raw)] == [b'{"n":1}', b'{"n":2}\n', None]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("curl https://a.example -d @body.json", "from a file"),
        ('curl https://a.example -d "$(touch ran)"', "shell's variable or command"),
        ("curl https://a.example -F a=b", "-F"),
        ("curl https://a.example -d '{", "never closed"),
        ("POST / HTTP/1.1\nTransfer-Encoding: chunked\n\nff\n{}", "chunks"),
        ('POST / HTTP/1.1\nContent-Length: 90\n\n{"a": ', "Content-Length says that 90"),
        ('{"headers": {}, "isBase64Encoded": true, "body": "a"}', "base64"),
        ("interactions:\n- request: [", "not valid YAML at line"),
        ('fetch("https://a.example", {})', "copy the request as cURL"),
    ],
)
def test_what_cannot_be_read_is_named(text, says):
    (document,) = opened(text.encode()) or documents_in(Path("f"), text.encode())
    assert says in document.problem


@pytest.mark.parametrize("form", ["bash.curl", "python.yaml"])
def test_a_legacy_code_page_is_not_guessed(form):
    raw = saved(form, HEADERS, b'{"a":"NAME"}').replace(b"NAME", "Zoë".encode("cp1252"))
    (document,) = documents_in(Path("f"), raw)
    assert "0xEB is not valid here; save the file as UTF-8" in document.problem


def test_the_answer_below_verbose_curls_headers_is_not_the_body():
    assert signed(b'> POST / HTTP/1.1\n> X-Signature: a\n>\n< HTTP/1.1 200\n{"ok":1}').body is None


def test_a_cassette_makes_no_object(tmp_path):
    mark = tmp_path / "ran"
    text = f"interactions:\n- request: !!python/object/apply:os.mkdir ['{mark}']"
    assert opened(text.encode()) == []
    assert not mark.exists()


def test_an_event_that_tells_of_a_request_is_no_capture():
    request = {"method": "POST", "headers": {"Host": "a"}, "body": "{}"}
    mail = {"headers": {"DKIM-Signature": "v=1", "Subject": "Hi"}, "body": "Hello"}
    for event in ({"type": "request.logged", "data": request}, mail):
        assert opened(json.dumps(event).encode()) == []


VALUE = "t=1,v1=ab/c+d=="


@pytest.mark.parametrize(
    "text",
    [
        f"Host: a\nX-Acme-Signature: {VALUE}\n",
        f"Host:\nlocalhost:5000\nX-Empty:\nX-Acme-Signature:\n{VALUE}\n",
        f"Request Headers\n:method\nPOST\nhost\na\nx-acme-signature\n{VALUE}\nx-last\nb",
        f"* Connected\n> POST / HTTP/1.1\n> X-Acme-Signature: {VALUE}\n>\n< X-Acme-Signature: no",
        f"host\ta\nx-acme-signature\t{VALUE}",
        f"Host              a\nX-Acme-Signature  {VALUE}",
        f"| Header | Value |\n|---|---|\n| X-Acme-Signature | {VALUE} |",
        f"X-Acme-Signature:\n- {VALUE}\nHost:\n- a",
        f"HTTP_HOST=a\nHTTP_X_ACME_SIGNATURE={VALUE}",
        f"Array\n(\n    [Host] => a\n    [X-Acme-Signature] => {VALUE}\n)",
        f"map[Host:[a] X-Acme-Signature:[{VALUE}]]",
        f"{{'Host': 'a', 'X-Acme-Signature': '{VALUE}'}}",
        f"Headers({{'host': 'a', 'x-acme-signature': '{VALUE}'}})",
        f"[(b'host', b'a'), (b'x-acme-signature', b'{VALUE}')]",
        f"{{\n  host: 'a',\n  'x-acme-signature': '{VALUE}'\n}}",
        f'{{"HTTP_HOST"=>"a", "HTTP_X_ACME_SIGNATURE"=>"{VALUE}"}}',
        json.dumps({"X-Acme-Signature": VALUE.split(",")}),
        json.dumps(["Host", "a", "X-Acme-Signature", VALUE]),
        json.dumps(
            {"Request Headers": {"headers": [{"name": "X-Acme-Signature", "value": VALUE}]}}
        ),
    ],
)
def test_headers_however_they_are_printed(text):
    for raw in (text.encode(), text.replace("\n", "\r\n").encode("utf-16")):
        assert headers_in(raw)["x-acme-signature"] == VALUE
