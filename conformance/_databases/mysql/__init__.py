"""MySQL and MariaDB, through PyMySQL."""

from hookdrill.conformance._databases.mysql.reader import Reader
from hookdrill.conformance._databases.mysql.rewinder import Rewinder
from hookdrill.conformance._databases.mysql.triggers import Faults

__all__ = ["Faults", "Reader", "Rewinder"]
