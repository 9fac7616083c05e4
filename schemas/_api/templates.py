"""The templates of a route file: a contract's placeholders, and paths such as `{body.to}`."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from hookdrill.schemas._core import HookdrillError, lookup
from hookdrill.schemas._templates import Compiler, Draw

# Gets the values that paths start from, by name.
Template = Callable[[Mapping[str, Any], Draw], Any]

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([A-Za-z_][^{}\s:|]*(?:\|[^{}]*|:[^{}]*)?)\}")
_FUNCTIONS = Compiler({}, "iso")
# A contract's samples have these as values. Here they exist only where a route names them.
_OF_SAMPLES = ("id", "type", "mode")


def compile_template(template: Any, names: Collection[str], key: str) -> Template:
    """`names` are those that a path may start with. `key` names the place, for errors."""
    if isinstance(template, Mapping):
        fields = {k: compile_template(v, names, f"{key}.{k}") for k, v in template.items()}
        return lambda scope, draw: {k: render(scope, draw) for k, render in fields.items()}
    if isinstance(template, list):
        items = [compile_template(item, names, key) for item in template]
        return lambda scope, draw: [render(scope, draw) for render in items]
    if not isinstance(template, str):
        constant = template.isoformat() if hasattr(template, "isoformat") else template
        return lambda scope, draw: constant
    if (whole := _PLACEHOLDER.fullmatch(template)) and whole[1]:
        return _placeholder(whole[1], names, key)
    parts = {m[0]: _placeholder(m[1], names, key) for m in _PLACEHOLDER.finditer(template) if m[1]}
    return lambda scope, draw: _PLACEHOLDER.sub(
        lambda m: _as_text(parts[m[0]](scope, draw)) if m[1] else m[0][0], template
    )


def _placeholder(inside: str, names: Collection[str], key: str) -> Template:
    """Of `{a.b|c.d|text}`, the first that is there. What starts with no name is plain text."""
    choices = [(choice, choice.partition(".")[0] in names) for choice in inside.split("|")]
    if not choices[0][1]:
        return _function(inside, names, key)

    def render(scope: Mapping[str, Any], draw: Draw) -> Any:
        values = (lookup(scope, choice) if is_path else choice for choice, is_path in choices)
        return next((value for value in values if value is not None), None)

    return render


def _function(inside: str, names: Collection[str], key: str) -> Template:
    known = f"Here a path starts with: {', '.join(names)}. Write {{{{ for a brace."
    if inside in _OF_SAMPLES or not re.fullmatch(r"[\w-]+(:.*)?", inside):
        raise HookdrillError(f"{key}: {{{inside}}} is not known. {known}")
    try:
        render = _FUNCTIONS.compile(f"{{{inside}}}", key)
    except HookdrillError as error:
        raise HookdrillError(f"{str(error).rstrip('.')}. {known}".replace("?.", "?")) from None
    return lambda scope, draw: render(draw)


def _as_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False)
