"""Showing other people's text as text."""


def printable(text: str) -> str:
    """`text` with escapes for whatever would steer a terminal or not show in it."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
