"""PostgreSQL, through psycopg 3."""

from hookdrill.conformance._databases.postgresql.reader import Reader
from hookdrill.conformance._databases.postgresql.rewinder import Rewinder
from hookdrill.conformance._databases.postgresql.triggers import Faults

__all__ = ["Faults", "Reader", "Rewinder"]
