"""The emulator's stated limits. The manual lists each of them."""

BODY_BYTES = 2**20
COUNT = 10_000
EVENT_BYTES_PER_CALL = 64 * 2**20
DELIVERIES_PER_CALL = 200_000
DUPLICATES = 20
SANDBOXES = 200
SUBSCRIPTIONS = 5_000
SECRETS = 1_000
PAGE = 10_000
HISTORY = 100_000
ANSWER_BYTES = 4096
ATTEMPTS_AT_ONCE = 512
SPEED = 10**6
SECONDS = 10**9
LAST_MOMENT = 9e10  # Unix seconds; later times could be taken for milliseconds.
