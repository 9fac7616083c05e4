"""Flexpa's and OpesCare's routes, called as their SDKs call them. fhirclient judges the FHIR."""

import re
from importlib import import_module

import pytest

from hookdrill.schemas._api import tells_state
from hookdrill.schemas._core import leaves
from hookdrill.schemas._generation import generator_of
from support.emulators import Http, StoodIn

R4, CONNECT = "/api/fhir/R4", "/api/v1/connect"


@pytest.fixture
def flexpa():
    with StoodIn("flexpa") as api:
        yield api


@pytest.fixture
def opescare():
    with StoodIn("opescare") as api:
        yield api


def fhir(http, path, status=200):
    """The resource, once it has passed as FHIR R4."""
    answer = http(f"GET {path}")
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/fhir+json")
    resource = answer.json()
    kind = resource["resourceType"]
    model = getattr(import_module(f"fhirclient.models.{kind.lower()}"), kind)
    assert model(resource, strict=True).as_json().keys() == resource.keys()
    assert not re.search(r"null|\[\]|\{\}", answer.text)
    for place, value in leaves(resource):
        assert place.split(".")[-1] != "id" or re.fullmatch("[A-Za-z0-9.-]{1,64}", value)
    return resource


def entries(bundle):
    assert bundle["total"] == len(bundle.get("entry", []))
    return [entry["resource"] for entry in bundle.get("entry", [])]


def assert_references_resolve(http, base, resources):
    references = {value for path, value in leaves(resources) if path.endswith(".reference")}
    assert references
    for reference in references:
        resource = fhir(http, f"{base}/{reference}")
        assert f"{resource['resourceType']}/{resource['id']}" == reference


def test_flexpa_has_a_patient_with_claims_for_each_authorization(flexpa):
    data = flexpa.event("sync_completed")["data"]
    found = entries(fhir(flexpa.http, "/fhir/Patient/$PATIENT_ID/$everything"))
    by_type = {resource["resourceType"]: resource for resource in found}
    assert by_type.keys() >= {"Patient", "Coverage", "ExplanationOfBenefit"}
    assert by_type["Patient"]["id"] == data["patient_authorization_id"]
    assert by_type["Patient"]["identifier"][0]["value"] == data["external_id"]
    assert_references_resolve(flexpa.http, "/fhir", found)
    for kind in ("Coverage", "ExplanationOfBenefit"):
        assert entries(fhir(flexpa.http, f"/fhir/{kind}?patient=$PATIENT_ID")) == [by_type[kind]]
    assert entries(fhir(flexpa.http, "/fhir/Condition?patient=$PATIENT_ID")) == []
    fhir(flexpa.http, "/fhir/metadata")
    fhir(flexpa.http, "/fhir/Patient/unknown", 404)


def test_a_flexpa_token_stands_for_its_patient(flexpa):
    first, second = (flexpa.event("sync_completed")["data"] for _ in range(2))
    ids = [data["patient_authorization_id"] for data in (first, second)]

    def patients(token, query=""):
        return [
            each["id"] for each in entries(fhir(Http(flexpa.url, token), f"/fhir/Patient{query}"))
        ]

    def token(**form):
        return flexpa.http.ok("POST /link/token", data=form)

    issued = token(grant_type="authorization_code", code=first["external_id"])
    refreshed = token(grant_type="refresh_token", refresh_token=issued["refresh_token"])
    assert patients(issued["access_token"]) == patients(refreshed["access_token"]) == ids[:1]
    assert patients("a token from elsewhere") == ids[1:]
    application = token(grant_type="client_credentials")["access_token"]
    assert patients(application) == ids[::-1]
    assert patients(application, f"?identifier=system|{first['external_id']}") == ids[:1]
    told = Http(flexpa.url, issued["access_token"]).ok("GET /link/introspect")
    assert (told["state"], told["user"]) == ("EXCHANGED", {"externalId": first["external_id"]})


def test_an_expired_flexpa_authorization_is_not_refreshed_but_keeps_its_data(flexpa):
    id = flexpa.story("authorization").object_id
    form = {"grant_type": "refresh_token", "refresh_token": f"test_refresh.{id}"}
    assert flexpa.http.ok("POST /link/token", data=form, status=400)["error"] == "invalid_grant"
    assert fhir(flexpa.http, f"/fhir/Patient/{id}")["id"] == id


def test_opescare_resolves_the_patient_of_every_event(opescare):
    for event_type in opescare.contract.events.keys() - {"consent.revoked", "consent.denied"}:
        if health_id := opescare.event(event_type)["data"].get("health_id"):
            summary = opescare.http.ok(f"GET {CONNECT}/patients/{health_id}/summary")
            assert summary["health_id"] == health_id
            assert entries(fhir(opescare.http, f"{R4}/Patient/{health_id}/$everything"))
    assert_references_resolve(opescare.http, R4, fhir(opescare.http, f"{R4}/DiagnosticReport"))
    fhir(opescare.http, f"{R4}/metadata")
    missing = opescare.http.ok(f"GET {CONNECT}/patients/nobody/summary", status=404)
    assert (missing["status"], missing["error_code"]) == ("rejected", "PATIENT_NOT_FOUND")


def test_an_opescare_result_is_in_its_latest_state(opescare):
    opescare.event("lab_result.released")
    story = opescare.story("lab-result")
    data = story.events[-1].payload["data"]
    (report,) = entries(fhir(opescare.http, f"{R4}/DiagnosticReport?patient={data['health_id']}"))
    assert (report["status"], report["code"]["text"]) == ("amended", data["test_name"])
    assert report["conclusionCode"][0]["coding"][0]["code"] == "A"
    for id in (story.object_id, report["id"]):
        assert fhir(opescare.http, f"{R4}/DiagnosticReport/{id}") == report
    summary = opescare.http.ok(f"GET {CONNECT}/patients/{data['health_id']}/summary")
    assert [lab["flag"] for lab in summary["sections"]["recent_lab_results"]] == ["high"]


def test_a_cancelled_opescare_prescription_is_no_longer_active(opescare):
    health_id = opescare.story("prescription").values["health_id"]
    active = opescare.event("prescription.issued", health_id=health_id)["data"]["prescription_id"]
    search = f"{R4}/MedicationRequest?patient=Patient/{health_id}"
    statuses = [each["status"] for each in entries(fhir(opescare.http, search))]
    assert statuses == ["active", "cancelled"]
    assert [e["id"] for e in entries(fhir(opescare.http, f"{search}&status=active"))] == [active]
    summary = opescare.http.ok(f"GET {CONNECT}/patients/{health_id}/summary")
    assert len(summary["sections"]["active_medications"]) == 1


@pytest.mark.parametrize(
    ("steps", "valid"),
    [
        ("", True),
        ("granted", True),
        ("granted revoked", False),
        ("granted revoked granted", True),
        ("granted denied", True),
        ("denied", False),
    ],
)
def test_opescare_gives_data_only_while_consent_stands(opescare, steps, valid):
    for step in steps.split():
        opescare.event(f"consent.{step}", health_id="H-1")
    opescare.event("lab_result.released", health_id="H-1", lab_result_id="r1")
    asked = {"health_id": "H-1", "scope": "labs:read"}
    assert opescare.http.ok(f"POST {CONNECT}/consents/verify", asked)["is_valid"] is valid
    status = 200 if valid else 403
    summary = opescare.http.ok(f"GET {CONNECT}/patients/H-1/summary", status=status)
    assert summary.get("error_code") == (None if valid else "CONSENT_REQUIRED")
    for path in ("Patient/H-1", "Patient/H-1/$everything", "DiagnosticReport?patient=H-1"):
        fhir(opescare.http, f"{R4}/{path}", status)
    fhir(opescare.http, f"{R4}/DiagnosticReport/r1", status)


def test_opescare_verifies_neither_another_scope_nor_an_unknown_patient(opescare):
    opescare.event("consent.granted", health_id="H-1")
    for asked in ({"health_id": "H-1", "scope": "labs:write"}, {"health_id": "H-2"}):
        assert opescare.http.ok(f"POST {CONNECT}/consents/verify", asked)["status"] == "denied"


def test_a_standing_opescare_consent_outlives_a_revoked_one(opescare):
    story = opescare.story("two-consents")
    health_id = story.values["health_id"]

    def valid(scope):
        asked = {"health_id": health_id, "scope": scope}
        return opescare.http.ok(f"POST {CONNECT}/consents/verify", asked)["is_valid"]

    assert (valid("patients:read"), valid("labs:read")) == (True, False)
    opescare.event("consent.revoked", health_id=health_id, grant_id=story.subjects[1])
    assert not valid("patients:read")


@pytest.mark.parametrize(
    ("name", "kind", "status"),
    [
        ("lab-result", "DiagnosticReport", "amended"),
        ("prescription", "MedicationRequest", "cancelled"),
        ("encounter", "Encounter", "finished"),
    ],
)
def test_opescare_tells_the_state_after_steps_of_one_second(opescare, name, kind, status):
    story = generator_of(opescare.contract).story(name, opescare.draw(), ties=[1])
    opescare.know(story.events, story.values)
    assert tells_state(opescare.contract, name)
    assert not tells_state(opescare.contract, "appointment")
    assert fhir(opescare.http, f"{R4}/{kind}/{story.object_id}")["status"] == status
