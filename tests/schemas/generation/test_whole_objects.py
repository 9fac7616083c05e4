"""Generated events against their vendors' own types."""

import json
import sys
import typing
from decimal import Decimal
from functools import cache
from random import Random

import pytest

from hookdrill.schemas import HookdrillError, generate, load_contract, validate
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._generation import Draw, generator_of, pinned
from support.processes import run

GITHUB, STRIPE = load_contract("github"), load_contract("stripe")


def draw(**values):
    return Draw(Random(0), Random(0), 1.8e9, values)


def test_githubkit_parses_every_action_of_every_type():
    from githubkit.webhooks import parse

    assert len(GITHUB.events) == 76
    for name in GITHUB.events:
        for action in [None, *generator_of(GITHUB).variants(name)[1]]:
            payload = generate(GITHUB, name, overrides={"action": action} if action else {}, seed=1)
            assert parse(name, json.dumps(payload))
            assert action in (None, payload.get("action"))
            assert validate(payload, GITHUB, event_type=name).problems == ()


def test_an_events_optional_lists_are_there():
    assert generate("github", "installation", overrides={"action": "created"})["repositories"] == []


def test_an_action_brings_its_own_fields():
    labeled = generate(GITHUB, "issues", data={"action": "labeled"})
    assert labeled["label"]["name"]
    assert "label" not in generate(GITHUB, "issues", data={"action": "opened"})
    run = generate(GITHUB, "workflow_run", data={"action": "requested"})["workflow_run"]
    assert (run["status"], run["conclusion"]) == ("queued", None)
    for seed in range(6):
        reopened = generate(GITHUB, "pull_request", data={"action": "reopened"}, seed=seed)
        assert reopened["pull_request"]["state"] == "open"


@cache
def stripe_names():
    import stripe
    from stripe._object_classes import OBJECT_CLASSES, get_object_class

    classes = {name: get_object_class("V1", name) for name in OBJECT_CLASSES}
    return stripe, classes


def misfits(value, declared, path):
    """Where `value` is not what an annotation in the stripe package declares."""
    stripe, classes = stripe_names()
    origin, arguments = typing.get_origin(declared), typing.get_args(declared)
    if origin is typing.Union:
        if any(typing.get_origin(option) is typing.Literal for option in arguments):
            arguments = [option for option in arguments if option is not str]
        return min((misfits(value, option, path) for option in arguments), key=len)
    if isinstance(declared, str | typing.ForwardRef):
        name = getattr(declared, "__forward_arg__", declared).removesuffix("Resource")
        declared = classes.get(value.get("object")) if isinstance(value, dict) else None
        if declared is None or declared.__name__ != name:
            return [path]
    if origin is typing.Literal:
        return [] if value in arguments else [path]
    if origin in (list, stripe.ListObject):
        items = value if origin is list else isinstance(value, dict) and value.get("data")
        if not isinstance(items, list):
            return [path]
        return [one for item in items for one in misfits(item, arguments[0], path)]
    if origin is None and issubclass(declared, stripe.StripeObject):
        if not isinstance(value, dict):
            return [path]
        renamed = getattr(declared, "_field_remappings", {})
        fields = {
            renamed.get(key, key): inner
            for key, inner in declared.__annotations__.items()
            if typing.get_origin(inner) is not typing.ClassVar
        }
        found = [f"{path}.{key}" for key in value.keys() - fields.keys()]
        for key, inner in fields.items():
            found += misfits(value.get(key), inner, f"{path}.{key}")
        return found
    kinds = {Decimal: (str,), float: (int, float)}.get(declared, (dict if origin else declared,))
    return [] if type(value) in kinds else [path]


def test_every_stripe_event_has_the_types_that_its_sdk_declares():
    stripe, classes = stripe_names()
    credit = json.loads(STRIPE.path.with_name("derived").joinpath("credit.json").read_bytes())
    if not credit["source"].endswith(f"=={stripe.VERSION}"):
        pytest.skip(f"needs {credit['source']}: each release declares another API version")
    assert set(STRIPE.events) == set(typing.get_args(stripe.Event.__annotations__["type"]))
    for name in STRIPE.events:
        payload = generate(STRIPE, name, seed=1)
        inner = payload["data"]["object"]
        assert misfits(payload, stripe.Event, name) == []
        assert misfits(inner, classes[inner["object"]], name) == []
        assert validate(payload, STRIPE, strict=True).problems == ()
    thin = {"id": "sub_1", "object": "subscription"}
    assert "thin.items" in misfits(thin, stripe.Subscription, "thin")


def test_stripes_objects_agree_with_each_other():
    generator = generator_of(STRIPE)
    invoice = generate(STRIPE, "invoice.paid")
    values, invoice = generator.values_in("invoice.paid", invoice), invoice["data"]["object"]
    subscription = generator.whole("subscription", draw(**values))
    (line,), (item,) = invoice["lines"]["data"], subscription["items"]["data"]
    assert subscription["id"] == invoice["parent"]["subscription_details"]["subscription"]
    assert subscription["customer"] == invoice["customer"]
    assert item["price"]["id"] == item["plan"]["id"] == line["pricing"]["price_details"]["price"]
    assert item["price"]["unit_amount"] == line["amount"] == invoice["total"]
    assert generator.whole("customer", draw(**values))["email"] == invoice["customer_email"]


def test_a_given_id_reaches_the_objects_inside():
    made = generator_of(STRIPE).whole("subscription", draw(), {"id": "sub_mine"})
    assert made["id"] == made["items"]["data"][0]["subscription"] == "sub_mine"
    with pytest.raises(HookdrillError, match="Did you mean 'customer'"):
        generator_of(STRIPE).whole("custommer", draw())


def test_an_id_says_what_it_expands_to():
    expansions = generator_of(STRIPE).expansions
    assert expansions("subscription", "items.data.price.product") == ["product"]
    assert expansions("charge", "payment_intent.customer") == ["customer"]
    assert "card" in expansions("customer", "default_source")
    assert expansions("charge", "amount") == expansions("nothing", "id") == []


def test_the_api_version_can_be_pinned():
    values = pinned(STRIPE, {"api_version": "2024-06-20"})
    event = generator_of(STRIPE).event("customer.created", draw(**values))
    assert event.payload["api_version"] == "2024-06-20"


def test_the_common_types_are_a_handful_and_the_shapes_wait_until_needed():
    assert (len(common_types(GITHUB)), len(common_types(STRIPE))) == (6, 9)
    program = """
import sys
from hookdrill.schemas import load_contract, provider_names
sys.addaudithook(lambda event, args: event == "open" and print(args[0]))
for name in provider_names():
    load_contract(name)
"""
    opened = run([sys.executable, "-c", program]).stdout
    assert "types.json" in opened
    assert "shapes.json" not in opened


def test_an_extending_contracts_own_schema_is_not_flooded_with_fields(tmp_path):
    (tmp_path / "contract.toml").write_text(
        'format = 1\nname = "mine"\nextends = "stripe"\n'
        '[events."customer.created"]\nsample.data.object.id = "cus_1"\n'
    )
    assert generate(tmp_path, "customer.created")["data"] == {"object": {"id": "cus_1"}}
    assert generate(tmp_path, "customer.updated")["data"]["object"]["object"] == "customer"


def test_slacks_subtypes_have_their_own_fields():
    slack = load_contract("slack")
    path, subtypes = generator_of(slack).variants("message")
    listed = slack.schema("message")["properties"]["event"]["properties"]["subtype"]["examples"]
    assert sorted(subtypes) == listed
    made = {name: generate(slack, "message", overrides={path: name}) for name in subtypes}
    assert all(validate(payload, strict=True).valid for payload in made.values())
    assert made["message_changed"]["event"].keys() & {"user", "text", "message"} == {"message"}
    assert made["bot_message"]["event"].keys() & {"user", "bot_id"} == {"bot_id"}


def test_flexpas_previous_status_is_sometimes_null():
    events = [generate("flexpa", "endpoint_status_changed", seed=seed) for seed in range(30)]
    assert {None, "BROKEN"} <= {event["data"]["previous_status"] for event in events}
