"""The contracts that one emulator serves, with the rules of its run laid over them."""

from collections.abc import Iterable, Mapping
from typing import Any

from hookdrill.emulator._core import EmulatorError
from hookdrill.schemas import Contract, HookdrillError, load_contract, provider_names
from hookdrill.schemas._catalogue import Provider, built_in_providers
from hookdrill.schemas._core import near_miss

_RESERVED_NAMES = ("clock", "sandboxes")  # Paths of the control API.


class Catalogue:
    def __init__(self, extra: Iterable[Provider], rules: Mapping[str, Mapping[str, Any]]) -> None:
        self._rules = rules
        self._contracts: dict[str, Contract] = {}
        for provider in extra:
            self.add(provider)
        for name in rules:
            self.require(name, "rules")

    def add(self, provider: Provider) -> str:
        """Serve a contract, which may be at a path. Never call this for an HTTP request."""
        contract = load_contract(provider)
        name = contract.name
        if name in _RESERVED_NAMES:
            raise HookdrillError(f"the emulator cannot serve a provider named {name!r}")
        try:
            contract = contract.with_rules(self._rules.get(name, {}))
        except HookdrillError as error:
            raise HookdrillError(f"rules.{name}.{error}") from None
        served = self._contracts.setdefault(name, contract)
        if (served.path, served.rules) != (contract.path, contract.rules):
            raise HookdrillError(f"the emulator already serves another contract named {name!r}")
        return name

    def __contains__(self, name: str) -> bool:
        """Whether this provider is loaded already."""
        return name in self._contracts

    def names(self) -> list[str]:
        return sorted({*provider_names(), *self._contracts})

    def contract(self, name: str) -> Contract:
        """By name only: what comes in a request is never taken for a path."""
        if name not in self._contracts:
            if name not in built_in_providers() and name not in (names := self.names()):
                hint = near_miss(name, names) or f" There are: {', '.join(names)}."
                raise EmulatorError(f"unknown provider {name!r}.{hint}", 404)
            self.add(name)
        return self._contracts[name]

    def require(self, name: str, key: str) -> None:
        """The config names this provider under `key`."""
        try:
            self.contract(name)
        except EmulatorError as error:
            raise HookdrillError(f"{key}: {error}") from None
