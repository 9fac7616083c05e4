"""Users' contracts: loading, mistakes, extending, schemas in several files and entry points."""

import codecs
import json
import re
import sys

import pytest

from hookdrill.schemas import ContractError, generate, load_contract, signed_event, validate
from support.processes import hookdrill, run

SMALLEST = """\
format = 1
name = "acme"
signature.header = "X-Acme-Signature"
event.id_field = "id"
event.type_field = "type"
"""
EVENT = '[events."thing.made"]\n'


@pytest.fixture
def write(tmp_path):
    def write(text, name="contract.toml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text if isinstance(text, str) else json.dumps(text), encoding="utf-8")
        return path

    return write


def test_the_smallest_contract_signs_generates_and_validates(write):
    path = write(SMALLEST + EVENT)
    for given in (path, str(path), path.parent):
        event = signed_event(given, "thing.made", secret="s")
        assert event.payload == {"id": event.id, "type": "thing.made"}
        assert validate(event.body, given).valid
    assert not validate({"type": "thing.made"}, path).valid
    contract = load_contract(path)
    assert contract.secret_variable == "ACME_WEBHOOK_SECRET"
    assert contract.rules["signature.header"].basis == "documented"
    assert contract.rules["delivery.timeout"].basis == "assumed"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_contract_saved_on_windows_loads(write, encoding):
    path = write("")
    path.write_bytes(codecs.encode((SMALLEST + EVENT).replace("\n", "\r\n"), encoding))
    assert load_contract(path).name == "acme"


@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        ('signature.algoritm = "sha1"', "", "signature.algoritm: unknown key. Did you mean 'algo"),
        ('signature.algorithm = "md5"', "", "signature.algorithm: 'md5' is not one of"),
        ('retry.waits = [1, "2"]', "", "retry.waits.1: '2' is not of type 'number'"),
        ("delivery.timeout = nan", "", "delivery.timeout: nan is not a finite number"),
        ('retry.waits = {value = [], basis = "sure"}', "", "retry.waits.basis: 'sure' is not"),
        ('delivery.headers = {A = "a\\r\\nB: b"}', "", "delivery.headers.A: "),
        ('delivery.headers = {A = "{atempt}"}', "", "delivery.headers: {atempt} is not known"),
        ('delivery.content_type = "a\\n"', "", "is not one line of ASCII text"),
        ('event.id_header = "X-Id:"', "", "event.id_header: 'X-Id:' is not a header's name"),
        ('signature.signed = "{id}"', "", "signature.signed: must hold {body} once"),
        ('signature.signed = "{timestamp}.{body}"', "", "timestamp.unit: the scheme has a time"),
        ('timestamp.unit = "seconds"', "", "timestamp.header: name it"),
        ('signature.extra_entry = "v2={mac}"', "", "signature.extra_entry: {mac} is not known"),
        ("signature.overlap = 60", "", "signature.overlap: needs signature.multiple"),
        ('event.ping = "ping"', "", "event.ping: 'ping' is not among the events"),
        ('event.id_template = "evt_1"', "", "event.id_template: gives every event the same id"),
        ('extends = "strpe"', "", "extends: 'strpe' is neither a provider nor a file. Did you"),
        ('extends = "contract.toml"', "", "extends: the contracts extend each other in a circle"),
        ('values = {a = "{b}", b = "{a}"}', 'sample.x = "{a}"', "values.a depends on itself"),
        ("", 'sample.x = "{uuid}"', "events.thing.made.sample.x: {uuid} is not known. Did you"),
        ("", 'sample.x = "{hex:many}"', "sample.x: {hex:many} has a wrong argument"),
        ("", 'sample.x = "{faker:nothing}"', "sample.x: Faker has no 'nothing'"),
        ("", 'schema = "gone.json"', "events.thing.made.schema: "),
        ("", 'schema = "https://example.com/s.json"', "is not fetched; save it beside"),
        ("", 'schema = ""', "events.thing.made.schema: '' is not a schema object"),
        ("", 'schema.type = "text"', "events.thing.made.schema: at /type: "),
        ("", 'schema.pattern = "("', "events.thing.made.schema: at /pattern: "),
        ("", '[stories.s]\nobject = "x"\nsteps = [{type = "a"}, {type = "b"}]', "stories.s.steps"),
        ("name = 1", "", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_by_file_and_key(write, above, below, message):
    path = write(f"{SMALLEST}{above}\n{EVENT}{below}\n")
    with pytest.raises(ContractError, match=re.escape(message)) as error:
        load_contract(path)
    assert str(error.value).startswith(str(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "format: missing; name: missing; signature: missing; events: missing"),
        ('format = 1\nname = "a"\n[signature]\n[events.a]', "signature.header: missing"),
        ("format = 2\nnovelty = 1", "format: 2 needs a newer hookdrill"),
    ],
)
def test_an_incomplete_or_newer_contract_is_refused(write, text, message):
    with pytest.raises(ContractError, match=message):
        load_contract(write(text))


def test_an_unknown_provider_gets_a_suggestion():
    with pytest.raises(ContractError, match="Did you mean 'flexpa'"):
        load_contract("flexpay")


def test_an_override_changes_a_copy_and_is_checked():
    oho = load_contract("oho")
    assert oho.with_rules({"delivery": {"timeout": 1}})["delivery.timeout"] == 1
    assert oho["delivery.timeout"] == 15
    with pytest.raises(ContractError, match=r"Did you mean 'delivery\.timeout'"):
        oho.with_rules({"delivery.timout": 1})
    with pytest.raises(ContractError, match=r"timestamp\.unit"):
        oho.with_rules({"timestamp.unit": "none"})


def test_a_numeric_id_stays_a_number(write):
    path = write(f'{SMALLEST}event.id_template = "{{number:9}}"\n{EVENT}')
    event = signed_event(path, "thing.made", secret="s")
    assert event.payload["id"] == int(event.id)
    assert generate(path, "thing.made", id="42")["id"] == 42


def test_a_contract_extends_a_built_in_one_and_is_extended_in_turn(write):
    base = """format = 1
        name = "billing"
        extends = "stripe"
        delivery.timeout = 20
        events."invoice.paid".sample.data.object.currency = "eur"
        events."payout.paid".sample.data.object.id = "po_{alnum:24}"
    """
    write(base, "base/contract.toml")
    contract = load_contract(write('format = 1\nname = "eu"\nextends = "../base"', "eu/eu.toml"))
    assert (contract.title, contract.secret_variable) == ("eu", "EU_WEBHOOK_SECRET")
    assert contract["signature.header"] == "Stripe-Signature"
    assert (contract["delivery.timeout"], contract.rules["delivery.timeout"].basis) == (
        20,
        "documented",
    )
    payload = generate(contract, "invoice.paid")
    assert payload["data"]["object"]["currency"] == "eur"
    assert validate(payload, contract, strict=True).valid
    assert not validate({**payload, "created": "today"}, contract).valid
    assert generate(contract, "payout.paid")["object"] == "event"
    assert generate("stripe", "invoice.paid")["data"]["object"]["currency"] == "usd"


def test_schemas_in_several_files_become_one_that_means_the_same(write):
    node = {"type": "object", "properties": {"n": {"type": "integer"}, "next": {"$ref": "#"}}}
    write(node, "common/node.json")
    write({"required": ["id"], "$defs": {"a/b": {"maxLength": 3}}}, "common/base.json")
    fields = {
        "tree": {"$ref": "../common/node.json"},
        "code": {"$ref": "../common/base.json#/$defs/a~1b", "maxLength": 9},
        "$ref": {"const": {"$ref": "literal"}},
    }
    write({"$ref": "../common/base.json", "properties": fields}, "events/made.json")
    contract = load_contract(write(f'{SMALLEST}{EVENT}schema = "events/made.json"'))
    assert ".json" not in json.dumps(contract.schema("thing.made"))

    def valid(**payload):
        return validate({"type": "thing.made", **payload}, contract).valid

    assert valid(id=1, code="abc", tree={"next": {"next": {"n": 1}}})
    assert valid(id=1, **{"$ref": {"$ref": "literal"}})
    assert not valid(code="abc")
    assert not valid(id=1, code="abcd")
    assert not valid(id=1, tree={"next": {"next": {"n": "1"}}})


def test_an_event_without_a_sample_is_made_from_its_schema(write):
    fields = {
        "when": {"type": "string", "format": "date-time"},
        "size": {"type": "integer", "minimum": 5, "exclusiveMaximum": 7},
        "tags": {"type": "array", "minItems": 2, "items": {"enum": ["{a}", "b"]}},
        "code": {"type": "string", "pattern": "^X-", "examples": ["X-1"]},
    }
    write({"type": "object", "required": list(fields), "properties": fields}, "made.json")
    contract = load_contract(write(f'{SMALLEST}{EVENT}schema = "made.json"'))
    for seed in range(10):
        assert not validate(generate(contract, "thing.made", seed=seed), contract).problems


@pytest.fixture
def site(write, tmp_path):
    """The variables under which a process finds an installed package with three entry points."""
    write("", "site/acme_hooks/__init__.py")
    write(SMALLEST + EVENT, "site/acme_hooks/contract.toml")
    info = "site/acme_hooks-1.0.dist-info"
    write("Metadata-Version: 2.1\nName: acme-hooks\nVersion: 1.0\n", f"{info}/METADATA")
    entries = "acme = acme_hooks\nalias = acme_hooks\nbroken = no_such_package\n"
    write(f"[hookdrill.providers]\n{entries}", f"{info}/entry_points.txt")
    return {"PYTHONPATH": tmp_path / "site"}


def test_a_package_registers_a_contract(site):
    code = "from hookdrill.schemas import *; print(generate('acme', 'thing.made')['type'])"
    assert run([sys.executable, "-c", code], env=site).stdout == "thing.made\n"


def test_a_broken_entry_point_is_named_and_hides_no_other_provider(site):
    listing = hookdrill("providers", env=site)
    assert listing.returncode == 0
    assert {"acme", "oho"} <= {line.split(" ")[0] for line in listing.stdout.splitlines()}
    assert "broken = 'no_such_package'" in listing.stderr
    assert "'acme' is registered as 'alias'" in listing.stderr
    assert hookdrill("providers", "broken", env=site).returncode == 2
