"""One event's schema, ready to apply.

jsonschema has the last word on any payload that is refused, and explains why. But it builds a
validator for each field that it visits, so the plain keywords are also compiled into predicates,
which pass a sound payload several times faster. A subschema with any other keyword goes to
jsonschema whole. A property test holds the two to the same verdicts.
"""

import operator
import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hookdrill.schemas._contract import Contract
from hookdrill.schemas._core import ContractError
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
    "number": (int, float),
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
    """Applies a self-contained JSON Schema to values as `json.loads` makes them."""

    def __init__(self, source: dict[str, Any]) -> None:
        self.source = source
        self.accepts = self._compile(source)

    def errors(self, value: Any) -> "Iterator[ValidationError]":
        errors: Iterator[ValidationError] = self._validator.iter_errors(value)
        return errors

    @cached_property
    def _validator(self) -> Any:
        # With `$schema`, jsonschema would swap our class for its stock one.
        schema = {keyword: rule for keyword, rule in self.source.items() if keyword != "$schema"}
        return _validator_class()(schema, format_checker=_format_checker())

    def _compile(self, schema: Any) -> Test:
        if isinstance(schema, bool):
            return lambda value: schema
        tests = []
        for keyword, rule in schema.items():
            if keyword not in _ANNOTATIONS and not keyword.startswith("x-"):
                test = self._keyword(keyword, rule)
                if test is None:
                    delegated: Test = self._validator.evolve(
                        schema={k: v for k, v in schema.items() if k != "$schema"}
                    ).is_valid
                    return delegated
                tests.append(test)
        return _every(tests)

    def _keyword(self, keyword: str, rule: Any) -> Test | None:
        match keyword:
            case "type":
                names = [rule] if isinstance(rule, str) else rule
                classes = {kind for name in names for kind in _CLASSES[name]}
                whole = "integer" in names
                return lambda v: type(v) in classes or (whole and type(v) is float and not v % 1)
            case "const" | "enum":
                choices = [rule] if keyword == "const" else rule
                if all(choice is None or isinstance(choice, str) for choice in choices):
                    return lambda v: v in choices
            case "required":
                required = frozenset(rule)
                return lambda v: type(v) is not dict or v.keys() >= required
            case "properties":
                return _fields({name: self._compile(inner) for name, inner in rule.items()})
            case "items":
                item = self._compile(rule)
                return lambda v: type(v) is not list or all(map(item, v))
            case "allOf":
                return _every([self._compile(inner) for inner in rule])
            case "anyOf":
                options = [self._compile(inner) for inner in rule]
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


def schema_of(contract: Contract, event_type: str) -> Schema:
    key = f"schema {event_type}"
    schema: Schema | None = contract._compiled.get(key)
    if schema is None:
        source = contract.schema(event_type)
        where = f"{contract.path}: events.{event_type}.schema"
        # The tests check the built-in schemas, which spares a run the import of jsonschema.
        if contract.path.parent.parent != Path(__file__).parents[1] / "providers":
            _check(source, where)
        try:
            schema = contract._compiled[key] = Schema(source)
        except re.error as error:
            raise ContractError(f"{where}: the pattern {error.pattern!r}: {error}") from None
    return schema


def _check(source: dict[str, Any], where: str) -> None:
    from jsonschema import Draft202012Validator, SchemaError

    try:
        Draft202012Validator.check_schema(source, format_checker=_format_checker())
    except SchemaError as error:
        at = ".".join(map(str, error.absolute_path))
        raise ContractError(f"{where}: not a JSON Schema: {at}: {error.message}") from None
