"""A route file in memory. docs/stand-in-apis.md describes each key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hookdrill.schemas._api.templates import Template


class Case(NamedTuple):
    """Holds if each path of `when` has its value, and no path of `unless` has."""

    when: Mapping[str, Template]
    unless: Mapping[str, Template]
    status: int | None
    body: Template | None


class Kind(NamedTuple):
    """Objects that events tell of. `search` maps a query's names to `id`, `owner` or `body.…`.

    An object may consist of parts, such as a patient's grants. A `part` that one of the `ends` has
    ended leaves no trace while another stands.
    """

    events: Sequence[str]
    id: Template
    owner: Template
    aliases: Template
    body: Template
    cases: Sequence[Case]
    search: Mapping[str, str]
    part: Template
    ends: Sequence[str]


class Find(NamedTuple):
    """One object that a route needs. Without an `id`, the only one of its kind."""

    kinds: Sequence[str]
    id: Template | None
    optional: bool
    expand: Sequence[str]


class Listing(NamedTuple):
    """Several objects, newest first. `where` maps a path to the value that it must have.

    One with a value of `hide` is left out, unless the query asks about that path. The query's
    value `every` allows any.
    """

    kinds: Sequence[str]
    where: Mapping[str, Template]
    search: Mapping[str, str]
    every: str
    hide: Mapping[str, Template]
    each: Template | None
    limit: Template
    after: Template


class Route(NamedTuple):
    """`name` is as it was written: `GET /orders/{id}`."""

    name: str
    method: str
    pattern: re.Pattern[str]
    excepted: Mapping[str, Sequence[str]]
    basis: str
    status: int
    headers: Template
    body: Template | None
    writes: bool
    idempotency_key: Template
    finds: Mapping[str, Find]
    lists: Mapping[str, Listing]
    cases: Sequence[Case]

    def match(self, method: str, path: str) -> dict[str, str] | None:
        """The path's parameters, if this route takes the call."""
        found = self.pattern.fullmatch(path) if method == self.method else None
        if not found or any(found[name] in values for name, values in self.excepted.items()):
            return None
        return found.groupdict()


class Section(NamedTuple):
    """How the paths `under` a prefix answer. With `prune`, nulls and empty lists are left out."""

    under: str
    content_type: str
    error: Template
    missing: Template | None
    codes: Mapping[str, str]
    prune: bool
    expand: str


class Subject(NamedTuple):
    """Whose token a call bears: the object of `kind` that `named_by` names, else the newest."""

    kind: str
    named_by: Template
    wildcard: str
    nobody: str


class Inclusion(NamedTuple):
    """A list that an object has only when it is expanded: those of `kind` that `link` back to it.

    If the object has something at `made_if` and no event tells of a member, one is made, with
    `fields`, and with a whole object of the given kind in each of its `parts`. With a `share`,
    `made_if` is a running total: each rise makes a member, which holds the rise in that field.
    """

    kind: str
    link: str
    made_if: str
    share: str
    fields: Template
    parts: Mapping[str, str]


class Embedding(NamedTuple):
    """Events that carry whole objects `at` a path, each with its kind in the field `tag`."""

    at: str
    tag: str
    skip: Sequence[str]
    single: Sequence[str]
    named_by_field: Sequence[str]
    gone: Mapping[str, Template | None]
    included: Mapping[tuple[str, str], Inclusion]
    list_of: Template


@dataclass(frozen=True)
class RouteFile:
    """`source` names it in errors, and `document` is what it said.

    `stories` names the contract's stories whose objects the routes give in their current state.
    """

    source: str = ""
    document: Mapping[str, Any] = field(default_factory=dict)
    routes: Sequence[Route] = ()
    kinds: Mapping[str, Kind] = field(default_factory=dict)
    sections: Sequence[Section] = ()
    subject: Subject | None = None
    embedding: Embedding | None = None
    stories: Sequence[str] = ()
