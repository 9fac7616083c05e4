"""The one player: it sends, fails, kills and waits, and writes the record of each experiment.

`player` plays lists of experiments and keeps their controls, `script` carries out the moves,
`schedule` keeps experiments apart and knows when the receiver is at rest, and `recorder` puts each
change down to its experiment. Nothing outside this room waits for the receiver's work.
"""

from hookdrill.conformance._player.clocks import clock_skew
from hookdrill.conformance._player.pace import LEAST_QUIET
from hookdrill.conformance._player.player import Player
from hookdrill.conformance._player.schedule import Schedule
from hookdrill.conformance._player.sender import Sender
from hookdrill.conformance._player.surroundings import Functions, Surroundings, surrounded
from hookdrill.conformance._player.take import Due, Take

__all__ = [
    "LEAST_QUIET",
    "Due",
    "Functions",
    "Player",
    "Schedule",
    "Sender",
    "Surroundings",
    "Take",
    "clock_skew",
    "surrounded",
]
