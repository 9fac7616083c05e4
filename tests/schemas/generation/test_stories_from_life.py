"""The built-in stories say what their descriptions do."""

from random import Random

import pytest

from hookdrill.schemas import load_contract
from hookdrill.schemas._api import api_of
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._core import lookup
from hookdrill.schemas._generation import Draw, generator_of


def told(provider, name, seed=1):
    contract = load_contract(provider)
    story = generator_of(contract).story(name, Draw(Random(seed), Random(seed), 1.8e9))
    return story, [lookup(event.payload, contract["event.data_field"]) for event in story.events]


@pytest.mark.parametrize(
    ("provider", "name"),
    [
        ("plusmedical", "rescheduled"),
        ("flexpa", "relapse"),
        ("stripe", "overdue"),
        ("svix", "renamed"),
    ],
)
def test_a_return_to_an_earlier_state_repeats_its_data(provider, name):
    _, data = told(provider, name)
    assert data[0] == data[2] != data[1]


@pytest.mark.parametrize(
    ("provider", "name", "owner", "own"),
    [
        ("opescare", "two-consents", "health_id", "granted_at"),
        ("oho", "two-credentials", "owners", "credential.credentialType"),
        ("plusmedical", "two-appointments", "patient.id", "starts_at"),
        ("flexpa", "two-authorizations", "external_id", "consent_id"),
        ("stripe", "two-subscriptions", "object.customer", "object.items.data.0.id"),
        ("github", "two-pull-requests", "repository.id", "number"),
        ("slack", "two-members", "channel", "user"),
        ("shopify", "two-orders", "customer.id", "name"),
    ],
)
def test_two_objects_have_one_owner(provider, name, owner, own):
    for seed in range(15):
        story, data = told(provider, name, seed)
        assert story.subjects[0] == story.subjects[2] != story.subjects[1]
        assert lookup(data[0], owner) == lookup(data[1], owner) == lookup(data[2], owner) != None  # noqa: E711
        assert lookup(data[0], own) != lookup(data[1], own)


def test_two_refunds_leave_the_charges_amount_alone():
    story, data = told("stripe", "refunds")
    charges = [each["object"] for each in data]
    assert story.adds_up
    assert [charge["amount_refunded"] for charge in charges] == [100, 300]
    (amount,) = {charge[key] for charge in charges for key in ("amount", "amount_captured")}
    assert amount >= 500


def test_an_issue_is_reopened_and_a_comment_deleted():
    for seed in range(5):
        issues = [each["issue"] for each in told("github", "reopened", seed)[1]]
        assert [issue["state"] for issue in issues] == ["closed", "open", "closed"]
        assert [i["closed_at"] for i in issues] == [
            issues[0]["updated_at"],
            None,
            issues[2]["updated_at"],
        ]
    story, data = told("github", "comment")
    assert story.deletes
    assert len({each["comment"]["created_at"] for each in data}) == 1


@pytest.mark.parametrize("provider", sorted(built_in_providers()))
def test_stories_are_few_and_a_stand_in_names_only_real_ones(provider):
    contract = load_contract(provider)
    stories = generator_of(contract).stories
    assert 2 <= len(stories) <= 7
    assert set(api_of(contract).stories) <= set(stories)
