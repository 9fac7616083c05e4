"""Our four parsers give a result or a clear refusal, whatever they are given."""

import json
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.schemas import ContractError, HookdrillError, load_contract, provider_names
from hookdrill.schemas._core import encode, shown_url, url_secrets
from hookdrill.schemas._reading import documents_in, headers_in, parse_json
from hookdrill.schemas._signing import scheme_of, verify
from hookdrill.schemas._templates import Compiler, trial_draw
from support.captures import FORMS, saved

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
SAMPLES = [saved(form, {"X-Acme-Signature": "v1=ab"}, '{"a":"é"}'.encode()) for form in FORMS]
SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\n\r \t'\"\\^$`{}[]:,-&*!\xff\xe9"),
    *(b"\\ud800", b"\\U7fffffff", b"\\x", b"\\777", b"null", b"1e999", b"\xff\xfe", b"!!binary "),
    *(b"POST / HTTP/1.1\n", b"curl ", b"Content-Length: 7\n", b"\x1f\x8b", b"? [a]\n"),
]


def read(raw):
    headers_in(raw)
    for document in documents_in(Path("f"), raw):
        for each in document.opened():
            assert each.problem or each.request.body


def test_damaged_captures():
    rng = Random(1)
    for _ in range(3000):
        raw = bytearray(rng.choice(SAMPLES))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(raw) + 1)
            raw[at : at + rng.choice((0, 0, 1, 5, 40))] = rng.choice([b"", *SPLINTERS])
        read(bytes(raw))


KEYS = "headers body request log entries raw postData text method isBase64Encoded string name value"
values = st.recursive(
    st.sampled_from([None, True, 1, 1.5, "", "POST", "é", "\ud800", "x-signature", "a: b", "e30="]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*KEYS.split(), "x-signature"]), inner, max_size=5)
    ),
    max_leaves=12,
)


@seeded
@given(values, values, values)
def test_records_of_any_shape(headers, body, rest):
    record = {"method": "POST", "headers": headers, "body": body, "postData": rest}
    read(json.dumps([record, rest, {"log": {"entries": rest}}]).encode())


@pytest.mark.parametrize("start", ["", "{'", "curl ", "POST / HTTP/1.1\n", "X-Signature: a\nmap["])
def test_long_repetitions_are_read_to_the_end(start):
    """Time that grew with the square of these lengths would be hours."""
    for unit in ("a", " ", "\n", "'", '"', "\\", "[", "a:[", ",a:'", "a-", "a\n", "^", "$"):
        read((start + unit * 50_000).encode())


numbers = st.from_regex(
    r"-?(0|[1-9][0-9]{0,25})(\.[0-9]{1,25})?([eE][+-]?[0-9]{1,2})?", fullmatch=True
)


@settings(seeded, max_examples=60)
@given(st.lists(numbers, max_size=4))
def test_numbers_are_written_as_they_were_read(tokens):
    text = f'{{"é":[{",".join(tokens)}],"b":"1.0"}}'
    value = parse_json(text, as_written=True)
    assert value == json.loads(text)
    assert encode(value) == text.encode()


@seeded
@given(st.binary(max_size=30) | st.lists(st.sampled_from(SPLINTERS), max_size=12).map(b"".join))
def test_any_bytes_as_a_file_or_a_url(raw):
    read(raw)
    url = raw.decode("latin-1")
    assert isinstance(shown_url(url), str)
    assert "" not in url_secrets(url)


NAMES = (
    "uuid4 uuid7 hex base64 number int time date seconds iso faker null id a b rows rows.x b.x no"
)
ARGUMENTS = ["", "0", "8", "-1", "1..2", "..", "9" * 30, "a", "b", "rows", "a+1d", "+999999d"]
ARGUMENTS += ["-999999d", "name", "seed", "binary", "__class__", "enum", "²", "pylist", "1..2..3"]
placeholders = st.builds(
    lambda name, argument: f"{{{name}{':' * bool(argument)}{argument}}}",
    st.sampled_from(NAMES.split()),
    st.sampled_from(ARGUMENTS) | st.just(""),
)
templates = st.lists(placeholders | st.sampled_from([*"{}%s:", "{{", "1e400"]), max_size=3).map(
    "".join
)


@settings(seeded, max_examples=500)
@given(templates, templates, templates)
def test_any_template_renders_or_is_refused(template, a, b):
    compiler = Compiler({"a": a, "b": [b, 1e30, None], "rows": [{"x": a}]}, "seconds")
    with suppress(ContractError):
        assert encode(compiler.compile({"field": template}, "sample")(trial_draw(Random(1))))


CONTRACTS = [load_contract(name) for name in provider_names()]
parts = ["t=", "v1=", "v1,", "v0=", "sha256=", ",", " ", "=", "1780308000", "9" * 30, "ab" * 32]
header_values = st.lists(st.sampled_from([*parts, *"é²\ud800\n{}-"]), max_size=7).map("".join)


@seeded
@given(st.sampled_from(CONTRACTS), header_values, header_values, header_values)
def test_no_made_up_signature_header_holds(contract, value, stamp, event_id):
    headers = {
        contract["timestamp.header"] or "a": stamp,
        contract["event.id_header"] or "b": event_id,
        contract["signature.header"]: value,
    }
    with suppress(HookdrillError):
        assert not verify(contract, b"{}", headers, "c2VjcmV0", CONTRACTS).holds


def test_a_long_signature_header_is_read_to_the_end():
    for contract in CONTRACTS:
        assert scheme_of(contract).parse("t=" + "," * 100_000 + "\nx") is None
