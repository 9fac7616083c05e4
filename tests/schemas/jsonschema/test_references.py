"""References are kept, cost what the files do, may recur, and never reach the network."""

import json
import select
import socket

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator
from referencing import Registry

from hookdrill.cli import main
from hookdrill.conformance._events.variations import fields, has, legal
from hookdrill.schemas import ContractError, generate, load_contract, validate

CONTRACT = """\
format = 1
name = "acme"
signature.header = "X-Acme-Signature"
event = { id_field = "id", type_field = "type" }
[events.paid]
schema = "paid.json"
"""


def ref(name):
    return {"$ref": f"#/$defs/{name}"}


def event(data, **definitions):
    return {"type": "object", "properties": {"data": data}, "$defs": definitions}


def mutual(count, **more):
    """An event whose definitions all name each other."""
    names = [f"o{number}" for number in range(count)]
    own = {"properties": {"n": {"type": "integer"}} | {name: ref(name) for name in names}}
    return event(ref("o0"), **{name: {"type": "object", **own, **more} for name in names})


@pytest.fixture
def write(tmp_path):
    def write(schema, below="", **files):
        for name, content in {"paid": schema, **files}.items():
            (tmp_path / f"{name}.json").write_text(json.dumps(content))
        (tmp_path / "contract.toml").write_text(CONTRACT + below)
        return tmp_path / "contract.toml"

    return write


def problems(contract, data, **options):
    payload = {"id": "1", "type": "paid", "data": data}
    return [str(problem) for problem in validate(payload, contract, **options).problems]


def test_definitions_that_name_each_other_are_kept_once_each(write):
    source = mutual(12)
    contract = load_contract(write(source))
    schema = contract.schema("paid")
    assert len(schema["$defs"]) == 12
    assert len(json.dumps(schema)) < 2 * len(json.dumps(source))
    assert validate(generate(contract, "paid"), contract, strict=True)
    wrong = {"o3": {"o0": {"n": "x", "m": 1}}}
    assert problems(contract, wrong, strict=True) == [
        '$.data.o3.o0.n: expected an integer, found "x"',
        "$.data.o3.o0.m: unknown field",
    ]
    stock = Draft202012Validator(schema, registry=Registry())
    assert not stock.is_valid({"data": wrong})
    assert stock.is_valid({"data": {"o3": {"o0": {"n": 1}}}})
    assert (has(contract, "optional"), has(contract, "nullable")) == (True, False)


def test_two_recursive_definitions_can_narrow_each_other(write):
    def tree(name, **n):
        return {"properties": {"n": n, "left": ref(name), "right": ref(name)}}

    data = {**ref("low"), "properties": {"left": ref("high"), "right": ref("high")}}
    path = write(event(data, low=tree("low", minimum=1), high=tree("high", maximum=3)))
    for n, valid in ((0, False), (2, True), (4, False)):
        value = {"n": n}
        for _ in range(15):
            value = {"right": value}
        assert (not problems(path, value)) is valid


def test_a_body_that_cannot_be_worked_out_asks_for_a_sample(write):
    source = mutual(9, required=[f"o{number}" for number in range(9)])
    with pytest.raises(ContractError, match=r"events\.paid: .* give a sample"):
        load_contract(write(source))


def test_a_shared_definition_fills_each_field_that_uses_it(write):
    town = {"type": "object", "properties": {"town": {"const": "Cluj"}, "near": ref("place")}}
    path = write(event({"properties": {"from": ref("place"), "to": ref("place")}}, place=town))
    assert generate(path, "paid")["data"] == {"from": {"town": "Cluj"}, "to": {"town": "Cluj"}}


def test_events_share_definitions_also_in_an_extending_contract(write, tmp_path):
    write(
        mutual(3),
        '[events.lost]\nschema = "lost.json"',
        lost=event({"$ref": "paid.json#/$defs/o1"}),
    )
    (tmp_path / "more").mkdir()
    (tmp_path / "more/contract.toml").write_text('format = 1\nname = "more"\nextends = ".."')
    contract = load_contract(tmp_path / "more")
    assert (
        contract.schema("paid")["$defs"]["paid.o2"] is contract.schema("lost")["$defs"]["paid.o2"]
    )


@pytest.mark.parametrize(
    "schema",
    [
        {"$ref": "#"},
        {"$dynamicRef": "#"},
        {"allOf": [{"$ref": "paid.json"}]},
        event(ref("a"), a={"anyOf": [ref("b")]}, b={"not": ref("a")}),
    ],
)
def test_a_circle_that_never_enters_the_payload_is_one_line(write, schema):
    result = CliRunner().invoke(main, ["providers", str(write(schema))])
    assert result.exit_code == 2
    (line,) = result.stderr.splitlines()
    assert "events.paid.schema: $ref goes round in a circle" in line


@pytest.mark.parametrize("keyword", ["$ref", "$dynamicRef"])
def test_no_url_is_fetched(write, keyword):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"//127.0.0.1:{server.getsockname()[1]}"
        for url in (f"http:{address}/a.json", f"http:{address}/a.json#node", f"{address}/a.json"):
            with pytest.raises(ContractError, match="is not fetched"):
                problems(write(event({keyword: url})), 1)
        named = {"$id": f"http:{address}/paid.json", "$schema": f"http:{address}/dialect"}
        path = write(named | event({keyword: "text.json"}), text={"type": "string"})
        assert problems(path, 1) == ["$.data: expected a string, found 1. Put it in quotes."]
        assert CliRunner().invoke(main, ["providers", str(path)]).exit_code == 0
        assert select.select([server], [], [], 0)[0] == []


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("#/$defs/gone", "points at nothing in paid.json"),
        ("#gone", "points at nothing in paid.json"),
        ("#/type/x", "points at nothing in paid.json"),
        ("#/type", "is not a schema object"),
        ("a%00.json", "is not a possible file name"),
        ("#/$defs/wrong", "at /type of paid.json#/$defs/wrong: "),
    ],
)
def test_a_broken_reference_is_named(write, reference, message):
    with pytest.raises(ContractError) as error:
        load_contract(write(event({"$ref": reference}, wrong={"type": "text"})))
    assert message in str(error.value)


def test_an_anchor_is_found_and_a_dynamic_one_is_the_outermost(write):
    tree = {"$dynamicAnchor": "node", "properties": {"child": {"$dynamicRef": "#node"}}}
    named = {"$dynamicAnchor": "node", "$ref": "tree.json", "required": ["name"]}
    both = {"named": {"$ref": "named.json"}, "any": {"$ref": "tree.json"}, "n": {"$ref": "#count"}}
    schema = event({"properties": both}, number={"$anchor": "count", "type": "integer"})
    path = write(schema, tree=tree, named=named)
    assert problems(path, {"named": {"name": 1, "child": {}}, "any": {"child": {}}, "n": []}) == [
        "$.data.named.child.name: missing",
        "$.data.n: expected an integer, found an empty array",
    ]


def test_unevaluated_properties_sees_through_a_reference(write):
    closed = {**ref("base"), "unevaluatedProperties": False}
    path = write(event(closed, base={"properties": {"a": {"type": "integer"}}}))
    assert not problems(path, {"a": 1})
    assert problems(path, {"b": 1})


def test_the_suite_reads_fields_through_references(write):
    own = {"state": ref("state"), "note": {"anyOf": [ref("nothing"), {"type": "string"}]}}
    order = {"required": ["state"], "properties": {**own, "parts": {"items": ref("order")}}}
    definitions = {"order": order, "state": {"enum": ["a", "b"]}, "nothing": {"type": "null"}}
    contract = load_contract(write(event(ref("order"), **definitions)))
    payload = {"type": "paid", "data": {"state": "a", "parts": [{"state": "b", "note": "x"}]}}
    found = {field.path: field for field in fields(contract.schema("paid"), payload)}
    state, note = found["data.parts.0.state"], found["data.parts.0.note"]
    assert (state.optional, state.other_values, state.free_text) == (False, ["a"], False)
    assert (note.optional, note.nullable) == (True, True)
    assert has(contract, "nullable")
    assert legal(contract, "paid", payload)
    assert not legal(contract, "paid", {"type": "paid", "data": {"state": "a", "note": 1}})
