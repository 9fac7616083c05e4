"""One request, saved as each kind of tool saves it."""

import base64
import gzip
import json
import shlex

import yaml

URL = "https://clinic.example/hook/Zx81kQ7pLm29?key=in-the-query"


def _b64(raw):
    return base64.b64encode(raw).decode()


def _pairs(headers, key="name"):
    return [{key: name, "value": value} for name, value in headers.items()]


def _lists(headers):
    return {name: [value] for name, value in headers.items()}


def message(headers, body, newline="\r\n", length=True):
    headers = {**headers, "Content-Length": len(body)} if length else headers
    lines = ["POST /hook HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    return newline.join([*lines, "", ""]).encode() + body


def _chunked(headers, body):
    chunks = b"".join(b"%x\r\n%b\r\n" % (len(c), c) for c in (body[:9], body[9:], b""))
    return message({**headers, "Transfer-Encoding": "chunked"}, chunks, length=False)


def har_entry(headers, body):
    request = {"method": "POST", "url": URL, "headers": _pairs(headers)}
    return {
        "request": {**request, "postData": {"text": body.decode()}},
        "response": {"status": 200},
    }


def har(*entries):
    page = {"request": {"method": "GET", "url": URL, "headers": _pairs({"Host": "clinic.example"})}}
    return {"log": {"version": "1.2", "entries": [page, *entries, har_entry({}, b'{"a": 1}')]}}


def _curl(quote, joint):
    def write(headers, body):
        options = [f"-H {quote(f'{name}: {value}')}" for name, value in headers.items()]
        return joint.join([f"curl {quote(URL)}", *options, f"--data-raw {quote(body.decode())}"])

    return write


def _ansi(text):
    units = memoryview(text.encode("utf-16-le")).cast("H")
    plain = (chr(u) if 32 <= u < 127 and chr(u) not in "'\\!" else f"\\u{u:04x}" for u in units)
    return f"$'{''.join(plain)}'"


def _for_cmd(text):
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    text = "".join(c if c.isalnum() or c in " \n:,./-_=" else f"^{c}" for c in text)
    return '^"' + text.replace("\n", "^\n\n") + '^"'


def _cassette(key, body_as):
    def write(headers, body):
        request = {"method": "POST", "uri": URL, "headers": _lists(headers), "body": body_as(body)}
        other = {"method": "GET", "uri": URL, "headers": {}, "body": None}
        return yaml.safe_dump({key: [{"request": other}, {"request": request}]})

    return write


FORMS = {
    "wire.http": message,
    "edited.http": lambda h, b: message(h, b, "\n") + b"\n",
    "no-length.http": lambda h, b: message(h, b, "\n", length=False) + b"\n",
    "with-answer.txt": lambda h, b: message(h, b) + b"HTTP/1.1 200 OK\r\n\r\nok",
    "chunked.http": _chunked,
    "gzip.http": lambda h, b: message({**h, "Content-Encoding": "gzip"}, gzip.compress(b)),
    "log-page.txt": lambda h, b: b"Headers\n" + message(h, b"\nPayload\n" + b, "\n", False)[20:],
    "a.har": lambda h, b: har(har_entry(h, b)),
    "bash.curl": _curl(shlex.quote, " \\\n  "),
    "escapes.curl": _curl(_ansi, " "),
    "cmd.curl": _curl(_for_cmd, " ^\n  "),
    "python.yaml": _cassette("interactions", bytes.decode),
    "binary.yaml": _cassette("interactions", bytes),
    "ruby.yml": _cassette("http_interactions", lambda b: {"base64_string": _b64(b)}),
    "tunnel.json": lambda h, b: {
        "requests": [{"request": {"method": "POST", "headers": {}, "raw": _b64(message(h, b))}}]
    },
    "gateway.json": lambda h, b: {"headers": h, "body": _b64(b), "isBase64Encoded": True},
    "balancer.json": lambda h, b: {"multiValueHeaders": _lists(h), "body": b.decode()},
    "inspector.json": lambda h, b: {
        "data": [{"type": "web", "method": "POST", "headers": _lists(h), "content": b.decode()}]
    },
    "collection.json": lambda h, b: {
        "item": [
            {
                "request": {
                    "method": "POST",
                    "header": _pairs(h, "key"),
                    "body": {"mode": "raw", "raw": b.decode()},
                }
            }
        ]
    },
}


def saved(form, headers, body):
    made = FORMS[form](dict(headers), body)
    if isinstance(made, dict):
        made = json.dumps(made, indent=1)
    return made if isinstance(made, bytes) else made.encode()
