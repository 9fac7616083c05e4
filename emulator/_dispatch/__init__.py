"""Virtual clocks, and the threads that run each subscription's attempts when they fall due."""

from hookdrill.emulator._dispatch.clock import Clock, after
from hookdrill.emulator._dispatch.dispatcher import Dispatcher
from hookdrill.emulator._dispatch.lanes import Lane, Timeline

__all__ = ["Clock", "Dispatcher", "Lane", "Timeline", "after"]
