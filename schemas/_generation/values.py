"""A contract's named values: pinning them, and finding the one that an event is about."""

import json
import math
import re
from collections.abc import Mapping
from random import Random
from typing import Any

from hookdrill.schemas._contract import Contract, samples_of
from hookdrill.schemas._core import Event, HookdrillError, lookup, near_miss
from hookdrill.schemas._generation.generator import generator_of
from hookdrill.schemas._generation.recipes import PER_EVENT
from hookdrill.schemas._templates import Compiler, named_value, trial_draw


def pinned(contract: Contract, given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked values for `Draw.values`. Text becomes a number or a flag where the value is one.

    A table's column is named `table.column`. Give each draw its own copy of the result.
    """
    examples = _examples(contract) if given else {}
    values = {}
    for name, value in given.items():
        if name not in examples:
            columns = [known for known in examples if known.startswith(f"{name}.")]
            if columns:
                raise HookdrillError(f"{name} is a table: name one of {', '.join(columns)}")
            raise HookdrillError(
                f"{contract.title} has no value {name!r}.{near_miss(name, examples)} "
                f"Its values: {', '.join(examples) or 'none'}."
            )
        values[name] = _converted(name, value, examples[name])
    return values


def _examples(contract: Contract) -> dict[str, Any]:
    """One drawing of each name that can be pinned."""
    templates = samples_of(contract).values
    compiler, draw = Compiler(templates, contract["event.time_format"]), trial_draw(Random(0))
    examples = {}
    for name in templates:
        value = compiler.compile(f"{{{name}}}", f"values.{name}")(draw)
        if isinstance(value, dict):
            examples.update({f"{name}.{column}": cell for column, cell in value.items()})
        else:
            examples[name] = value
    return examples


def _converted(name: str, value: Any, example: Any) -> Any:
    if example is None or isinstance(example, str):
        if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
            raise HookdrillError(f"the value {name} must be some text, not {value!r}")
        return str(value)
    try:
        parsed = json.loads(value) if isinstance(value, str) else value
    except (ValueError, RecursionError):
        parsed = None
    if type(example) is float and type(parsed) is int:
        return parsed
    if type(parsed) is not type(example) or (type(parsed) is float and not math.isfinite(parsed)):
        kinds = {bool: "true or false", int: "a whole number", float: "a number", list: "a list"}
        kind = kinds.get(type(example), "an object")
        raise HookdrillError(f"the value {name} must be {kind}, not {value!r}")
    return parsed


def object_of(contract: Contract, event: Event) -> tuple[str, str] | None:
    """The name of the value that identifies what an event is about, and that id."""
    generator = generator_of(contract)
    try:
        recipe, payload = generator.recipe(event.type), event.payload
    except (HookdrillError, ValueError):
        return None
    held = recipe.values_in(payload)
    for story in generator.stories.values():
        subject = named_value(story["object"])
        if subject and subject[0] in held and any(s["type"] == event.type for s in story["steps"]):
            return subject[0], str(held[subject[0]])
    # No story says. Of the shallowest, an `id` comes first, then a value named as the type is.
    data = contract["event.data_field"]
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", event.type).lower()))
    ranked = [
        (path.count("."), not path.endswith(".id") and path != "id", name, path)
        for path, (name, column) in recipe.named.items()
        if name in held and name not in PER_EVENT and column is None and name.endswith("_id")
        if path.startswith(f"{data}." if data else "") and lookup(payload, path) is not None
    ]
    if not ranked:
        return None
    *_, name, path = min(ranked, key=lambda r: (r[0], r[1], r[2].split("_")[0] not in words))
    return name, str(lookup(payload, path))
