"""Reads row-level changes from the receiver's database, and makes its writes fail or wait."""

from hookdrill.conformance._databases.model import (
    Action,
    Change,
    Operation,
    Row,
    Store,
    StoreError,
    Table,
    Trap,
    Value,
)
from hookdrill.conformance._databases.opening import open_store
from hookdrill.conformance._databases.urls import check_url, secrets_in

__all__ = [
    "Action",
    "Change",
    "Operation",
    "Row",
    "Store",
    "StoreError",
    "Table",
    "Trap",
    "Value",
    "check_url",
    "open_store",
    "secrets_in",
]
