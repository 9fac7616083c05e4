"""`hookdrill send`, to a real receiver on the loopback."""

import contextlib
import hmac
import json
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme

from hookdrill.schemas import generate, validate
from support.processes import hookdrill

SECRET = "hush-hush"


class Handler(BaseHTTPRequestHandler):
    """Answers with the status in its path, and tactlessly repeats what it knows."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.seen.append((self.headers, body))
        self.send_response(int(self.path[1:4]))
        self.send_header("Location", "/200")
        self.end_headers()
        self.wfile.write(f"\x1b[2J {SECRET} {self.headers['Authorization']}".encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(tls=None):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.seen, server.address = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def receiver():
    with serving() as server:
        yield server


def send(url, *arguments, **options):
    return hookdrill("send", *arguments, "--to", url, "--secret", SECRET, **options)


def test_an_event_arrives_signed_and_no_secret_is_shown(receiver):
    done = hookdrill(
        *("send", "oho", "credential.verified", "--set", "data.statusDetail=REVOKED"),
        *("--to", f"http://{receiver.address}/202?key=in-the-url"),
        *("--header", "Authorization: Bearer in-a-header", "--header", "content-type: text/plain"),
        env={"OHO_WEBHOOK_SECRET": SECRET},
    )
    ((headers, body),) = receiver.seen
    stamp, digest = headers["X-Oho-Signature"].removeprefix("t=").split(",v1=")
    assert digest == hmac.new(SECRET.encode(), f"{stamp}.".encode() + body, "sha256").hexdigest()
    assert validate(body)
    assert json.loads(body)["data"]["statusDetail"] == "REVOKED"
    assert headers.get_all("Content-Type") == ["text/plain"]
    assert headers["Authorization"] == "Bearer in-a-header"
    assert (done.returncode, done.stderr) == (0, "")
    assert ": 202 in " in done.stdout
    assert done.stdout.endswith("  \\x1b[2J [hidden] Bearer [hidden]\n")
    assert "in-the-url" not in done.stdout


@pytest.mark.parametrize(("status", "shown"), [(500, ": 500 in"), (307, "A redirect")])
def test_anything_but_2xx_is_status_1_after_one_attempt(receiver, status, shown):
    done = send(f"http://a:b@{receiver.address}/{status}", "oho", "webhook.test")
    assert done.returncode == 1
    assert shown in done.stdout
    assert [headers["Authorization"] for headers, _ in receiver.seen] == ["Basic YTpi"]


def test_files_keep_their_ids_and_their_type_is_detected(receiver, tmp_path):
    events = [generate("oho", "webhook.test"), generate("oho", "credential.verified")]
    (tmp_path / "a.json").write_text(json.dumps(events, indent=2), "utf-16")
    url = f"http://{receiver.address}/200"
    assert send(url, "oho", "--file", tmp_path / "a.json").returncode == 0
    assert [json.loads(body) for _, body in receiver.seen] == events
    assert [h["X-Oho-Delivery"] for h, _ in receiver.seen] == [e["deliveryId"] for e in events]
    push = json.dumps(generate("github", "push"))
    send(url, "github", "--file=-", "--id=again", "--set=ref=refs/heads/x", input=push)
    headers, body = receiver.seen[-1]
    assert (headers["X-GitHub-Event"], headers["X-GitHub-Delivery"]) == ("push", "again")
    assert json.loads(body)["ref"] == "refs/heads/x"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--file=-"], "<stdin>:2:2: not JSON"),
        (["--header", "Bearer hush-hush"], "'Name: value'"),
        (["--header", "A: b\r\nC: d"], "one line"),
        (["--header", "Content-Length: 1"], "cannot set"),
        (["--id", "a\nb"], "no header can carry"),
        (["--ca", "nowhere.pem"], "CA file"),
        (["--timeout", "nan"], "timeout"),
    ],
)
def test_misuse_sends_nothing(receiver, arguments, message):
    lines = json.dumps(generate("oho", "webhook.test")) + "\n{"
    done = send(f"http://{receiver.address}/200", "oho", "webhook.test", *arguments, input=lines)
    assert (done.returncode, receiver.seen) == (2, [])
    assert message in done.stderr
    assert SECRET not in done.stderr


def test_a_receiver_that_is_down_or_silent():
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{port.getsockname()[1]}/"
        down = send(url, "oho", "webhook.test")
        port.listen()
        silent = send(url, "oho", "webhook.test", "--timeout=0.2")
    assert (down.returncode, silent.returncode) == (1, 1)
    assert "Is the receiver running" in down.stdout
    assert "within 0.2 s" in silent.stdout


def test_a_private_certificate_authority(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serving(tls) as receiver:
        arguments = f"https://{receiver.address}/200", "oho", "webhook.test"
        assert "pass --ca" in send(*arguments).stdout
        assert send(*arguments, "--ca", tmp_path / "ca.pem").returncode == 0
    assert len(receiver.seen) == 1


def test_a_short_secret_is_not_hidden_inside_words(receiver):
    done = send(f"http://{receiver.address}/307", "oho", "webhook.test", "--secret", "s")
    assert "which a provider counts as a failure" in done.stdout


@pytest.mark.parametrize(
    ("name", "arguments", "topic", "warning"),
    [
        ("a.json", [], "customers/create", "the type customers/create is a guess"),
        ("customers-delete.json", [], "customers/delete", "only its envelope was checked"),
        ("a.json", ["segments/create"], "segments/create", "only its envelope was checked"),
    ],
)
def test_a_files_type_is_never_guessed_silently(
    receiver, tmp_path, name, arguments, topic, warning
):
    (tmp_path / name).write_text(json.dumps(generate("shopify", "customers/create")))
    done = send(f"http://{receiver.address}/200", "shopify", *arguments, "--file", tmp_path / name)
    assert (done.returncode, receiver.seen[0][0]["X-Shopify-Topic"]) == (0, topic)
    assert warning in done.stderr
