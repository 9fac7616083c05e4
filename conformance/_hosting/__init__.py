"""Where the receiver runs (elsewhere, in this process, or as our child), and what that allows."""

from hookdrill.conformance._hosting.child import ChildHost
from hookdrill.conformance._hosting.choice import host_for
from hookdrill.conformance._hosting.host import Clock, Host

__all__ = ["ChildHost", "Clock", "Host", "host_for"]
