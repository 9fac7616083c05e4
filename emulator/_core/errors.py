"""The error with which the emulator refuses a call."""

from hookdrill.schemas import HookdrillError


class EmulatorError(HookdrillError):
    """The emulator refused a call. `status` is the HTTP status; None if it was not reached."""

    def __init__(self, message: str, status: int | None = 400) -> None:
        super().__init__(message)
        self.status = status
