"""Redis, through redis-py."""

from hookdrill.conformance._databases.redis.reader import Reader
from hookdrill.conformance._databases.redis.rewinder import Rewinder

__all__ = ["Reader", "Rewinder"]
