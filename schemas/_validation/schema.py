"""One event's schema, ready to apply.

jsonschema has the last word on any payload that is refused, and explains why. But it builds a
validator for each field that it visits: with it alone, validating a folder of fixtures takes about
1.6 times as long as the benchmark's plain loop, where 1.3 is the limit. So the plain keywords are
also compiled into predicates, which bring that to 0.6. A subschema with any other keyword goes to
jsonschema whole. A property test holds the two to the same verdicts.
"""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

from hookdrill.schemas._contract import Contract, definitions_of, envelope_schema, per_contract
from hookdrill.schemas._core import Written
from hookdrill.schemas._jsonschema import target_of
from hookdrill.schemas._validation.formats import FORMATS, pattern

if TYPE_CHECKING:
    from jsonschema import FormatChecker, ValidationError

Test = Callable[[Any], object]

_ANNOTATIONS = frozenset(
    {"$comment", "$defs", "$schema", "default", "deprecated", "description", "examples", "title"}
)
_CLASSES: dict[str, tuple[type, ...]] = {
    "array": (list,),
    "boolean": (bool,),
    "integer": (int,),
    "null": (type(None),),
    "number": (int, float, Written),
    "object": (dict,),
    "string": (str,),
}
_BOUNDS = {
    "minimum": operator.ge,
    "maximum": operator.le,
    "exclusiveMinimum": operator.gt,
    "exclusiveMaximum": operator.lt,
}
_SIZES = {
    "minLength": (str, operator.ge),
    "maxLength": (str, operator.le),
    "minItems": (list, operator.ge),
    "maxItems": (list, operator.le),
}


class Schema:
    """Applies a bundle to values as `json.loads` makes them."""

    def __init__(self, source: dict[str, Any], predicates: "_Predicates | None" = None) -> None:
        self.source = source
        self.accepts = (predicates or _Predicates(source.get("$defs", {}))).compile(source)

    def errors(self, value: Any) -> "Iterator[ValidationError]":
        errors: Iterator[ValidationError] = self._validator.iter_errors(value)
        return errors

    @cached_property
    def _validator(self) -> Any:
        return _validator_for(self.source)


class _Predicates:
    """Compiles schemas that share `definitions`: each of those once, when a value reaches it."""

    def __init__(self, definitions: Mapping[str, Any]) -> None:
        self._shared = {"$defs": definitions}
        self._by_reference: dict[str, Test] = {}

    def compile(self, schema: Any) -> Test:
        if isinstance(schema, bool):
            return lambda value: schema
        tests = []
        for keyword, rule in schema.items():
            if keyword not in _ANNOTATIONS and not keyword.startswith("x-"):
                test = self._keyword(keyword, rule)
                if test is None:
                    delegated: Test = _validator_for({**schema, **self._shared}).is_valid
                    return delegated
                tests.append(test)
        return _every(tests)

    def _definition(self, reference: str) -> Test:
        if reference not in self._by_reference:
            target = target_of({"$ref": reference}, self._shared)
            self._by_reference[reference] = self.compile(target)
        return self._by_reference[reference]

    def _keyword(self, keyword: str, rule: Any) -> Test | None:
        match keyword:
            case "$ref":
                return lambda v: self._definition(rule)(v)
            case "type":
                names = [rule] if isinstance(rule, str) else rule
                classes = {kind for name in names for kind in _CLASSES[name]}
                whole = "integer" in names
                return lambda v: (
                    type(v) in classes or (whole and isinstance(v, float) and not v % 1)
                )
            case "const" | "enum":
                choices = [rule] if keyword == "const" else rule
                if all(choice is None or isinstance(choice, str) for choice in choices):
                    return lambda v: v in choices
            case "required":
                required = frozenset(rule)
                return lambda v: type(v) is not dict or v.keys() >= required
            case "properties":
                return _fields({name: self.compile(inner) for name, inner in rule.items()})
            case "items":
                item = self.compile(rule)
                return lambda v: type(v) is not list or all(map(item, v))
            case "allOf":
                return _every([self.compile(inner) for inner in rule])
            case "anyOf":
                options = [self.compile(inner) for inner in rule]
                return lambda v: any(option(v) for option in options)
            case "format":
                holds = FORMATS[rule].holds if rule in FORMATS else None
                return lambda v: type(v) is not str or holds is None or holds(v)
            case "pattern":
                search = pattern(rule).search
                return lambda v: type(v) is not str or search(v)
            case _ if keyword in _BOUNDS:
                within = _BOUNDS[keyword]
                return lambda v: type(v) not in (int, float) or within(v, rule)
            case _ if keyword in _SIZES:
                kind, fits = _SIZES[keyword]
                return lambda v: type(v) is not kind or fits(len(v), rule)
        return None


def _every(tests: list[Test]) -> Test:
    if len(tests) <= 1:
        return tests[0] if tests else lambda value: True
    first, rest = tests[0], _every(tests[1:])
    return lambda value: first(value) and rest(value)


def _fields(tests: dict[str, Test]) -> Test:
    def test(value: Any) -> bool:
        if type(value) is dict:
            for name, holds in tests.items():
                if name in value and not holds(value[name]):
                    return False
        return True

    return test


def _validator_for(bundle: dict[str, Any]) -> Any:
    from referencing import Registry

    # With `$schema`, jsonschema would swap our class for its stock one.
    schema = {keyword: rule for keyword, rule in bundle.items() if keyword != "$schema"}
    # An empty registry takes the place of jsonschema's own, which would fetch URLs.
    return _validator_class()(schema, format_checker=_format_checker(), registry=Registry())


@cache
def _validator_class() -> Any:
    from jsonschema import Draft202012Validator, ValidationError, validators

    def matches(validator: Any, rule: str, value: Any, schema: Any) -> Iterator[ValidationError]:
        if isinstance(value, str) and not pattern(rule).search(value):
            yield ValidationError(f"does not match {rule}")

    return validators.extend(Draft202012Validator, {"pattern": matches})  # type: ignore[no-untyped-call]


@cache
def _format_checker() -> "FormatChecker":
    from jsonschema import FormatChecker

    def check(holds: Test) -> Callable[[object], bool]:
        return lambda value: not isinstance(value, str) or bool(holds(value))

    checker = FormatChecker(formats=())
    for name, known in FORMATS.items():
        checker.checks(name)(check(known.holds))
    return checker


@per_contract
def _predicates_of(contract: Contract) -> _Predicates:
    return _Predicates(definitions_of(contract))


@per_contract
def _schemas_by_type(contract: Contract) -> dict[str, Schema]:
    return {}


@per_contract
def envelope_check(contract: Contract) -> Schema:
    """The schema that an event of an unlisted type must satisfy."""
    return Schema(envelope_schema(contract), _predicates_of(contract))


def schema_of(contract: Contract, event_type: str) -> Schema:
    known = _schemas_by_type(contract)
    if event_type not in known:
        known[event_type] = Schema(contract.schema(event_type), _predicates_of(contract))
    return known[event_type]
