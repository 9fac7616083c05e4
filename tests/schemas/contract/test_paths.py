"""Paths in a contract, as people write them."""

import json
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.schemas import ContractError, HookdrillError, generate, load_contract, validate
from hookdrill.schemas._core import lookup
from hookdrill.schemas._generation import Draw, generator_of
from hookdrill.schemas._rules import dotted


@pytest.fixture
def acme(tmp_path):
    def load(id_field, event="sample = { total = 1 }", rules=""):
        (tmp_path / "contract.toml").write_text(
            f'format = 1\nname = "acme"\nsignature.header = "X-Acme"\n{rules}\n'
            f'event.id_field = {json.dumps(id_field)}\nevent.type_field = "type"\n'
            f"[events.paid]\n{event}"
        )
        return load_contract(tmp_path)

    return load


@pytest.mark.parametrize(
    ("path", "sample", "body"),
    [
        ("$.id", "total = 1", {"id": "E", "total": 1}),
        ("$['meta'][\"id\"]", "", {"meta": {"id": "E"}}),
        ("items[0].id", "", {"items": [{"id": "E"}]}),
        ("$.items[1].id", "items = [{ a = 1 }]", {"items": [{"a": 1}, {"id": "E"}]}),
        ("items.0.id", "items = [{ a = 1 }]", {"items": [{"a": 1, "id": "E"}]}),
        ("ids[0][0]", "", {"ids": [["E"]]}),
        # Fields that really have such names.
        ("$.id", '"$".a = 1', {"$": {"a": 1, "id": "E"}}),
        ("items.0.id", "items.0.a = 1", {"items": {"0": {"a": 1, "id": "E"}}}),
        ("order[id]", "", {"order[id]": "E"}),
        ("a[0]", '"a[0]" = "{id}"', {"a[0]": "E"}),
        ("meta.$id", "", {"meta": {"$id": "E"}}),
        ("@id", "", {"@id": "E"}),
    ],
)
def test_the_id_stands_where_the_path_says(acme, path, sample, body):
    contract = acme(path, f"sample = {{ {sample} }}")
    event = generator_of(contract).event("paid", Draw(Random(1), Random(1), 1.8e9), id="E")
    assert event.payload == {"type": "paid", **body}
    assert lookup(event.payload, contract["event.id_field"]) == "E"
    assert validate(event.body, contract).valid
    assert not validate({"type": "paid"}, contract).valid


@pytest.mark.parametrize(
    "path", ["id.", ".id", "a..b", "$", "$.", "$[0].id", "a[", "a[*].id", "a[-1]", "a[0]b", "[0]"]
)
def test_a_malformed_path_is_refused_by_its_key(acme, path):
    with pytest.raises(ContractError, match=r"event\.id_field: '"):
        acme(path)
    with pytest.raises(ContractError, match=r"event\.time_field: '"):
        load_contract("stripe").with_rules({"event.time_field": path})


def test_data_and_variants_may_stand_in_a_list(acme):
    event = """sample.entry = [{ kind = "a", n = 1 }, { n = 2 }]
variants = { field = "$.entry[0].kind", samples.b.extra = true }"""
    contract = acme("id", event, 'event.data_field = "$.entry[0]"')
    payload = generate(contract, "paid", data={"kind": "b"})
    assert (payload["entry"], payload["extra"]) == ([{"kind": "b", "n": 1}, {"n": 2}], True)
    assert acme("id", rules='event.data_field = "$"')["event.data_field"] == ""


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("$.[]'\"01a*", max_size=10))
def test_any_text_is_a_path_or_is_refused(text):
    try:
        plain = dotted(text)
    except HookdrillError:
        return
    assert not plain or all(plain.split("."))
