"""Finding and loading contracts: built in, registered by a package, or at a path."""

import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from hookdrill.schemas._contract import Contract, build, extend
from hookdrill.schemas._core import ContractError, HookdrillError, near_miss
from hookdrill.schemas._generation import check_samples
from hookdrill.schemas._reading import read_toml
from hookdrill.schemas._rules import check_document

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "hookdrill.providers"
# Real chains are two or three contracts long, so a longer one is taken for a circle.
_MAX_EXTENDS = 8
_PROVIDERS = Path(__file__).parents[1] / "providers"

Provider = str | os.PathLike[str] | Contract


def provider_names() -> list[str]:
    """The built-in providers and those that installed packages register."""
    return sorted({*built_in_providers(), *_registered()})


def load_contract(provider: Provider) -> Contract:
    """The contract for a provider's name, or at the path of a contract file or its folder."""
    if isinstance(provider, Contract):
        return provider
    if isinstance(provider, str):
        name = provider.lower()
        if name in built_in_providers() or name in _registered():
            return _named(name)
    path = Path(provider)
    if not os.path.exists(path) or provider == "":
        if path.suffix == ".toml" or len(path.parts) > 1:
            raise ContractError(f"{path}: no such contract file")
        names = provider_names()
        raise ContractError(
            f"unknown provider {str(provider)!r}.{near_miss(str(provider), names)} "
            f"Give a contract's path or one of: {', '.join(names)}."
        )
    return _load(path, trusted=False)


@cache
def built_in_providers() -> dict[str, Path]:
    """The contract file of each provider that ships with hookdrill, by name."""
    return {path.parent.name: path for path in _PROVIDERS.glob("*/contract.toml")}


@cache
def _registered() -> "dict[str, EntryPoint]":
    from importlib.metadata import entry_points

    return {entry.name.lower(): entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


@cache
def _named(name: str, depth: int = 0) -> Contract:
    if name in built_in_providers():
        # The tests check the built-in contracts, which spares every start the import of jsonschema.
        return _load(built_in_providers()[name], trusted=True)
    entry = _registered()[name]
    try:
        target = entry.load()
        path = Path(next(iter(target.__path__)) if hasattr(target, "__path__") else target)
    except Exception as error:
        raise ContractError(
            f"the entry point {name} = {entry.value!r} must name the package that holds "
            f"contract.toml, or a path: {error}"
        ) from error
    contract = _load(path, trusted=False, depth=depth)
    if contract.name != name:
        raise ContractError(f"{contract.path}: name: {contract.name!r} is registered as {name!r}")
    return contract


def _load(path: Path, *, trusted: bool, depth: int = 0) -> Contract:
    if path.is_dir():
        path = path / "contract.toml"
    try:
        document = read_toml(path)
    except HookdrillError as error:
        raise ContractError(str(error)) from None
    if trusted:
        if "extends" in document:
            document = extend(_named(document["extends"]), document)
        return build(document, path, trusted=True)
    try:
        check_document(document)
        if "extends" in document:
            document = extend(_base(document["extends"], path.parent, depth + 1), document)
        contract = build(document, path.resolve(), trusted=False)
        check_samples(contract)
    except HookdrillError as error:
        raise ContractError(f"{path}: {error}") from None
    return contract


def _base(provider: str, folder: Path, depth: int) -> Contract:
    """The contract that `extends` names. A path starts from the extending contract's folder."""
    if depth > _MAX_EXTENDS:
        raise ContractError("extends: the contracts extend each other in a circle")
    if provider.lower() in provider_names():
        return _named(provider.lower(), depth)
    if not provider or not os.path.exists(folder / provider):
        hint = near_miss(provider, provider_names())
        raise ContractError(f"extends: {provider!r} is neither a provider nor a file.{hint}")
    return _load(folder / provider, trusted=False, depth=depth)
