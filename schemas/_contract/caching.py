"""Keeping what is derived from a contract, which never changes once it is made."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from hookdrill.schemas._contract.contract import Contract

T = TypeVar("T")

# Each override of a rule makes a new contract, so a long-lived emulator needs a bound. This one is
# far above the number in use at once, and what falls out is only worked out again.
_CONTRACTS_KEPT = 256


def per_contract(derive: Callable[[Contract], T]) -> Callable[[Contract], T]:
    """Give a function its own cache, with one result for each contract."""
    return lru_cache(maxsize=_CONTRACTS_KEPT)(derive)
