"""The emulator's stated limits. The manual lists each of them.

Each lies well above what a test needs. They turn a slip, such as a loop without end, into an
error before it uses up the memory of a service that other jobs share.
"""

BODY_BYTES = 2**20  # Of a request to the emulator, which is parsed in memory.
# Up to here a large body is refused in its API's words. Beyond, waitress does not store it.
BODY_BYTES_READ = 32 * BODY_BYTES
# One call's events are made, and stored under the engine's lock, before it is answered.
COUNT = 10_000
EVENT_BYTES_PER_CALL = 64 * 2**20
DELIVERIES_PER_CALL = 200_000
DUPLICATES = 20  # Each simultaneous one takes a thread and a connection.
SANDBOXES = 200  # Any request creates one, and each has its own copy of what the config declares.
SUBSCRIPTIONS = 5_000  # Each event is matched against all of its provider's.
SECRETS = 1_000  # A provider's are stored as one row.
PAGE = 10_000  # One page can show all the events of the largest call.
HISTORY = 100_000  # Ten of the largest calls.
ANSWER_BYTES = 4096  # Of a receiver's answer, as recorded: enough for an error message.
ATTEMPTS_AT_ONCE = 512  # Each takes a thread and a socket, of which a process often gets 1024.
CALLS = 10_000  # To a sandbox's stand-in APIs, as recorded in memory: one for each event of a call.
CALL_BYTES = 16 * 2**20  # Of those calls' bodies together.
STUBS = 1_000  # Routes of one provider. A call is matched against each, and they are one row.
TRAPS = 100  # Faults that wait for a call. Each stalled call takes a thread.
STALL_SECONDS = 600  # Beyond the timeout of any client that has one.
SPEED = 10**6  # A schedule of days then passes within a second.
SECONDS = 10**9  # Of one delay or advance: about thirty years.
LAST_MOMENT = 9e10  # Unix seconds; later times could be taken for milliseconds.
