"""The errors that a user can cause, and the near-miss hint that many of them carry."""

from collections.abc import Iterable


class HookdrillError(Exception):
    """A mistake in what hookdrill was given. The message is fit to show as it stands."""


class ContractError(HookdrillError):
    """A provider is unknown, or its contract or an override of it is wrong."""


def near_miss(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, with a leading space; or nothing."""
    import difflib

    by_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_case, n=1, cutoff=0.7)
    return f" Did you mean {by_case[close[0]]!r}?" if close else ""
