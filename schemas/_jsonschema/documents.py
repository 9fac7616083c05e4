"""Schema files, and the places in them that references name.

Nothing is ever fetched. The part of a reference before `#` is a path from the file that holds it,
whatever `$id` that file claims. `referencing` resolves the rest, in a registry that holds this one
document and has no way to retrieve another.
"""

from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._reading import read_json

if TYPE_CHECKING:
    from referencing import Specification


class Document:
    """A schema file, or a schema that is written in the contract at `path`."""

    def __init__(self, path: Path, name: str, contents: Any) -> None:
        # Imported here: it takes about 25 ms, and many commands read no schema.
        from referencing import Registry

        self.path, self.name, self.contents = path, name, contents
        resource = _without_ids().create_resource(contents)
        self._resolver = Registry[Any]().with_resource("", resource).resolver()

    def find(self, reference: str) -> dict[str, Any]:
        """The schema at the reference's JSON pointer or anchor."""
        from referencing.exceptions import Unresolvable

        try:
            found = self._resolver.lookup(f"#{reference.partition('#')[2]}")
        except (Unresolvable, AttributeError, TypeError, ValueError):
            # The last three come from a pointer or a search that meets something malformed.
            raise HookdrillError(f"{reference} points at nothing in {self.path.name}") from None
        self._resolver = found.resolver  # It remembers the anchors, if they were searched for.
        if not isinstance(found.contents, dict):
            raise HookdrillError(f"{reference!r} is not a schema object")
        return found.contents

    @cached_property
    def dynamic_anchors(self) -> set[str]:
        anchors, pending = set(), [self.contents]
        while pending:
            node = pending.pop()
            if isinstance(node, dict):
                if isinstance(anchor := node.get("$dynamicAnchor"), str):
                    anchors.add(anchor)
                pending += node.values()
            elif isinstance(node, list):
                pending += node
        return anchors


class Files:
    """Reads each schema file once."""

    def __init__(self) -> None:
        self._documents: dict[Path, Document] = {}

    def named_by(self, reference: str, holder: Document) -> Document:
        """The document that a reference in `holder` points into."""
        address = reference.partition("#")[0]
        if not address:
            return holder
        if "://" in unquote(address) or address.startswith("//"):
            raise HookdrillError(f"{reference} is not fetched; save it beside the contract")
        try:
            path = (holder.path.parent / unquote(address, errors="surrogateescape")).resolve()
        except (OSError, RuntimeError, ValueError):
            raise HookdrillError(f"{reference!r} is not a possible file name") from None
        if path not in self._documents:
            self._documents[path] = Document(path, path.stem, read_json(path))
        return self._documents[path]


@cache
def _without_ids() -> "Specification[Any]":
    """Draft 2020-12, but for `$id`, which would move references from the disk to a URL."""
    from referencing import Specification
    from referencing.jsonschema import DRAFT202012

    # mypy does not see the constructor that referencing's own decorator makes.
    return Specification(  # type: ignore[call-arg]
        name="draft2020-12 without $id",
        id_of=lambda contents: None,
        subresources_of=DRAFT202012.subresources_of,
        anchors_in=lambda specification, contents: DRAFT202012.anchors_in(contents),
        maybe_in_subresource=lambda segments, resolver, subresource: resolver,
    )
