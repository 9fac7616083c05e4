import json
import re
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.schemas import HookdrillError, load_contract, provider_names
from hookdrill.schemas._api import api_of, parse_routes, read_routes
from hookdrill.schemas._templates import trial_draw


def route(**keys):
    return parse_routes({"routes": [{"route": "POST /a/{id}", **keys}]}, "stubs").routes[0]


@pytest.mark.parametrize("name", provider_names())
def test_each_built_in_route_states_its_basis(name):
    file = api_of(load_contract(name))
    assert all("basis" in row for row in file.document.get("routes", ()))
    assert bool(file.routes) == (name in ("flexpa", "opescare", "stripe"))


@pytest.mark.parametrize(
    ("template", "filled"),
    [
        ("{body.n}", 5),
        ("{id}: {body.n} {body.tags} {body.absent}", 'x: 5 ["a"] '),
        ("{body.absent|query.q|none}", "none"),
        ("{body.tags.0}", "a"),
        ("{int:3..3}{iso}", "32001-09-09T01:46:40Z"),
        ('{{id}} {"a": 1} 5%', '{id} {"a": 1} 5%'),
        ("{body.text}!", "{id}!"),
    ],
)
def test_templates(template, filled):
    scope = {"id": "x", "body": {"n": 5, "tags": ["a"], "text": "{id}"}}
    assert route(body=template).body(scope, trial_draw(Random(0))) == filled


def test_paths():
    pattern = route(route="get /a.b/{x}.json/{rest*}").pattern
    assert pattern.fullmatch("/a.b/1.json/c/d").groupdict() == {"x": "1", "rest": "c/d"}
    assert not pattern.fullmatch("/aXb/1.json/c")
    assert route().pattern.fullmatch("/a/1/")
    assert not route().pattern.fullmatch("/a/1/2")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"route": "/mail"}, "routes.0.route: must be a method and a path"),
        ({"route": "GET /a?b=1"}, "without a query"),
        ({"route": "GET /{a}{b}"}, "a segment takes one {name}"),
        ({"route": "GET /{a}/{a}"}, "the name 'a' is taken"),
        ({"route": "GET /{body}"}, "the name 'body' is taken"),
        ({"staus": 200}, "routes.0.staus: unknown key. Did you mean 'status'?"),
        ({"status": "200"}, "routes.0.status: must be a whole number"),
        ({"status": 100}, "must be from 200 to 599"),
        ({"headers": {"Connection": "close"}}, "the header 'Connection' cannot be set"),
        ({"body": {"a": "{path.id}"}}, "routes.0.body.a: {path.id} is not known. Here a path"),
        ({"body": "{uid4}"}, "Did you mean 'uuid4'?"),
        ({"body": float("nan")}, "not a finite number"),
        ({"cases": [{"when": {"to": 1}}]}, "routes.0.cases.0.when: 'to' must start with one of"),
    ],
)
def test_a_wrong_key_is_named(keys, message):
    with pytest.raises(HookdrillError, match=f"^stubs: .*{re.escape(message)}"):
        route(**keys)


def test_json_with_a_byte_order_mark_is_read_and_a_newer_format_is_not(tmp_path):
    path = tmp_path / "stubs.json"
    path.write_text(json.dumps({"routes": [{"route": "GET /<key>", "for": ["a", "b"]}]}), "utf-16")
    assert [each.name for each in read_routes(path).routes] == ["GET /a", "GET /b"]
    path.write_text('{"format": 2, "new": 1}')
    with pytest.raises(HookdrillError, match="needs a newer hookdrill"):
        read_routes(path)


KEYS = st.sampled_from(
    [
        "route",
        "for",
        "status",
        "headers",
        "body",
        "find",
        "list",
        "cases",
        "when",
        "object",
        "objects",
    ]
)
TEXT = st.text("{}|.:*/ abodyGET", max_size=12)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | TEXT | TEXT.map("GET /{}".format),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_route_is_read_or_refused(keys):
    try:
        outcome = parse_routes({"routes": [{"route": "GET /a", **keys}]}, "stubs").source
    except HookdrillError as error:
        outcome = str(error)
    assert outcome.startswith("stubs")
