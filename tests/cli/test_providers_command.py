"""`hookdrill providers`: listing, showing, exporting, and starting a contract from samples."""

import json
import tempfile
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.cli import main
from hookdrill.cli._providers.show import further_types
from hookdrill.schemas import generate, load_contract, validate
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._core.paths import leaves
from hookdrill.schemas._generation import generator_of
from hookdrill.schemas._rules.table import RULES
from hookdrill.schemas._templates import trial_draw
from support.node import node_modules
from support.processes import ROOT, run

PROVIDERS = sorted(built_in_providers())


def providers(*arguments):
    return CliRunner().invoke(main, ["providers", *map(str, arguments)], catch_exceptions=False)


def start(folder, samples, *options):
    """Run `providers new` on these samples, and load what it wrote."""
    (folder / "samples.jsonl").write_text("".join(json.dumps(one) + "\n" for one in samples))
    paths = ("--from", folder / "samples.jsonl", "--to", folder / "acme")
    result = providers("new", "acme", *paths, *options)
    assert result.exit_code == 0, result.output
    return load_contract(folder / "acme")


def test_the_list_names_every_provider():
    assert [line.split()[0] for line in providers().stdout.splitlines()[1:-2]] == PROVIDERS
    assert [one["name"] for one in json.loads(providers("--format", "json").stdout)] == PROVIDERS


def test_a_provider_is_shown_with_the_basis_of_each_rule():
    result = providers("openevidence")
    rows = {row[0]: row[1:] for row in map(str.split, result.stdout.splitlines()) if row}
    assert rows.keys() >= {*RULES, "deepconsult.failed", "consult"}
    assert rows["delivery.timeout"] == ["assumed", "10"]
    assert "withdrawn" in result.stdout
    assert result.stderr == ""
    data = json.loads(providers("oho", "--format", "json").stdout)
    assert data["rules"]["retry.final_statuses"]["value"] == ["4xx"]
    assert data["stories"]["credential"]["steps"] == ["credential.verified"] * 2


def test_a_sample_that_breaks_its_schema_is_pointed_out(tmp_path):
    path = tmp_path / "contract.toml"
    path.write_text('format = 1\nname = "a"\nextends = "flexpa"\nenvelope.version = "one"')
    assert "events.sync_failed.sample breaks its schema at $.version" in providers(path).stderr


def test_ajv_compiles_every_exported_schema_strictly_and_agrees_with_us(tmp_path):
    cases, ours = [], []
    for name in PROVIDERS:
        assert providers("export", name, "--to", tmp_path / name).exit_code == 0
        contract = load_contract(name)
        # The derived schemas are many, large and all made by one function, so a few stand for all.
        for event in [*common_types(contract), *further_types(contract)[::40]]:
            good = generate(name, event, seed=1)
            payloads = [good, {}]
            recipe = generator_of(contract).recipe(event)
            stated = dict(leaves(recipe.render(trial_draw(Random(1)))))
            paths = [path for path, _ in leaves(good) if path in stated]
            for path in paths if event in common_types(contract) else paths[::10]:
                payloads.append(generate(name, event, seed=1, without=[path]))
                payloads += [
                    generate(name, event, seed=1, overrides={path: v}) for v in ("?", None)
                ]
            file = tmp_path / name / f"{event.replace('/', '.')}.json"
            cases.append({"file": str(file), "payloads": payloads})
            ours.append([validate(one, name, event_type=event).valid for one in payloads])
            assert ours[-1][:2] == [True, False]
    node_modules()
    result = run(["node", ROOT / "tests/node/ajv.cjs"], input=json.dumps(cases))
    assert (result.returncode, result.stderr) == (0, "")
    for case, ajv, verdicts in zip(cases, json.loads(result.stdout), ours, strict=True):
        assert ajv == verdicts, case["file"]


def test_an_export_replaces_other_content_only_when_told_to(tmp_path):
    mine = tmp_path / "sync_failed.json"
    mine.write_text("mine")
    result = providers("export", "flexpa", "--to", tmp_path)
    assert (result.exit_code, list(tmp_path.iterdir()), mine.read_text()) == (2, [mine], "mine")
    assert "--force" in result.stderr
    assert providers("export", "flexpa", "--to", tmp_path, "--force").exit_code == 0
    assert json.loads(mine.read_text()) == load_contract("flexpa").schema("sync_failed")
    assert providers("export", "flexpa", "--to", tmp_path).exit_code == 0


@pytest.mark.parametrize("name", ["opescare", "openevidence", "oho", "flexpa", "stripe", "slack"])
def test_a_known_providers_envelope_is_found_in_its_samples(tmp_path, name):
    real = load_contract(name)
    samples = [generate(name, event, seed=seed) for event in common_types(real) for seed in (1, 2)]
    contract = start(tmp_path, samples, *(["--type-field", "event.type"] * (name == "slack")))
    for rule in ("id_field", "type_field", "time_field", "time_format", "data_field"):
        assert contract[f"event.{rule}"] == real[f"event.{rule}"]
    assert contract.events.keys() == set(common_types(real))
    entries = (*contract.rules.values(), *contract.events.values())
    assert {entry.basis for entry in entries} == {"assumed"}
    for payload in (*samples, *(generate(contract, event) for event in contract.events)):
        assert not validate(payload, contract, strict=True).problems


def test_schemas_learn_what_is_optional_and_what_may_be_null(tmp_path):
    samples = [
        {"id": 1, "type": "a", "note": "x", "price": 1, "rare": True},
        {"id": 2, "type": "a", "note": None, "price": 1.5},
    ]
    contract = start(tmp_path, samples)
    schema = contract.schema("a")
    assert schema["required"] == ["id", "type", "note", "price"]
    assert schema["properties"]["note"] == {"type": ["string", "null"]}
    assert schema["properties"]["price"] == {"type": "number"}
    assert validate(generate(contract, "a"), contract).valid


def test_no_personal_data_is_copied(tmp_path):
    data = {
        "name": "Rosalind Quibble",
        "email": "rquibble@clinic.test",
        "born": "1961-04-17",
        "seen_at": "2025-11-23T08:41:37Z",
        "record": 7788123,
        "glucose": 13.37,
        "link": "https://clinic.test/quibble",
        "by_patient": {"rquibble@clinic.test": 1, "Rosalind Quibble": 2, "p7788123": 3},
        "history": [{"diagnosis": "sarcoidosis"}],
    }
    start(tmp_path, [{"id": "quibble_7788123", "type": "result.ready", "data": data}])
    written = "".join(f.read_text() for f in (tmp_path / "acme").rglob("*.*")).lower()
    assert "diagnosis" in written
    for private in ("quibble", "rosalind", "clinic", "1961", "2025", "7788123", "13.37", "sarcoid"):
        assert private not in written


def test_without_an_id_or_type_in_the_body_headers_are_assumed(tmp_path):
    contract = start(tmp_path, [{"id": 5, "total": "9.50"}], "--id-field", "")
    assert list(contract.events) == ["event"]
    assert contract["event.id_header"] == "X-Acme-Delivery"
    assert contract["event.type_header"] == "X-Acme-Event"


def test_event_types_cannot_steer_or_share_file_names(tmp_path):
    types = ["a/../../../b", "Order.Paid", "order.paid", "order/paid"]
    contract = start(tmp_path, [{"id": "1", "type": name} for name in types])
    assert len(list((tmp_path / "acme/events").iterdir())) == 4
    assert [contract.schema(name)["properties"]["type"]["const"] for name in types] == types


keys = st.sampled_from(["a", "b", "value", "größe", "@type", "$ref", "a.b", "", "x-y"])
texts = st.text(max_size=5) | st.sampled_from(
    [
        "{uuid4}",
        "2026-02-30",
        "2026-01-01",
        "2026-01-01T25:00:00Z",
        "2026-01-01T10:00:00.5Z",
        "1.50",
    ]
)
scalars = st.none() | st.booleans() | st.integers(-(2**53), 2**53) | st.floats(-9, 9) | texts
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner), max_leaves=8
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(values, min_size=1, max_size=4))
def test_any_samples_give_a_contract_that_accepts_them_and_its_own_payloads(bodies):
    samples = [{"id": "1", "type": "a", "data": body} for body in bodies]
    with tempfile.TemporaryDirectory() as folder:
        contract = start(Path(folder), samples)
    for payload in (*samples, generate(contract, "a", seed=1)):
        assert not validate(payload, contract).problems


@pytest.mark.parametrize(
    ("name", "sample", "options", "message"),
    [
        ("Acme Inc", "{}", [], "is not a name of up to 64"),
        ("../acme", "{}", [], "is not a name of up to 64"),
        ("acme", '{"id": 1,}', [], "one.json:1:"),
        ("acme", "[1]", [], "one.json[0]: a sample must be a JSON object"),
        ("acme", '{"kind": "a"}', ["--type-field", "knd"], "at 'knd'. Did you mean 'kind'?"),
        ("taken", "{}", [], "contract.toml exists, so nothing was written"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, name, sample, options, message):
    monkeypatch.chdir(tmp_path)
    Path("one.json").write_text(sample)
    Path("taken").mkdir()
    Path("taken/contract.toml").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    result = providers("new", name, "--from", "one.json", *options)
    assert result.exit_code == 2
    assert message in result.stderr
    assert (sorted(tmp_path.rglob("*")), Path("taken/contract.toml").read_text()) == (
        before,
        "mine",
    )
