"""The errors that a user can cause, and the near-miss hint that many of them carry."""

from collections.abc import Iterable

_ALIKE = 0.7  # Lets one letter in four be wrong; difflib's own 0.6 also pairs unrelated names.
_COMPARED = 100  # Characters. No name is longer, and comparing takes quadratic time.


class HookdrillError(Exception):
    """A mistake in what hookdrill was given. The message is fit to show as it stands."""


class ContractError(HookdrillError):
    """A provider is unknown, or its contract or an override of it is wrong."""


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is probably a misspelling of, in any case."""
    import difflib

    by_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word[:_COMPARED].lower(), by_case, n=1, cutoff=_ALIKE)
    return by_case[close[0]] if close else None


def near_miss(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the closest choice, with a leading space; or nothing."""
    close = closest(word, choices)
    return "" if close is None else f" Did you mean {close!r}?"
