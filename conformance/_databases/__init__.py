"""Reads row-level changes from the receiver's database, makes its writes fail, and rewinds it."""

from hookdrill.conformance._databases.model import (
    Action,
    Change,
    Operation,
    RewindError,
    Row,
    Store,
    StoreError,
    Table,
    Trap,
    Value,
)
from hookdrill.conformance._databases.opening import open_store
from hookdrill.conformance._databases.urls import check_url, place_of, secrets_in

__all__ = [
    "Action",
    "Change",
    "Operation",
    "RewindError",
    "Row",
    "Store",
    "StoreError",
    "Table",
    "Trap",
    "Value",
    "check_url",
    "open_store",
    "place_of",
    "secrets_in",
]
