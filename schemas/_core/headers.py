"""Headers as users type them: `Name: value`."""

import re

from hookdrill.schemas._core.errors import HookdrillError
from hookdrill.schemas._core.printable import TELLING_LENGTH
from hookdrill.schemas._core.urls import CREDENTIAL_NAME

NAME_CHARACTER = r"[!#$%&'*+.^_`|~0-9A-Za-z-]"
HEADER = re.compile(rf"({NAME_CHARACTER}+):[ \t]*(.*)", re.DOTALL)


def split_header(text: str, option: str = "--header") -> tuple[str, str]:
    match = HEADER.fullmatch(text.strip())
    if not match or not match[2].replace("\t", " ").isprintable():
        # The text is not repeated: it may well be a credential.
        raise HookdrillError(f"{option} takes 'Name: value', on one line")
    return match[1], match[2]


def header_secrets(name: str, value: str) -> list[str]:
    """What must not show of a header that the user adds: its value, with and without `Bearer`."""
    telling = len(value) >= TELLING_LENGTH or CREDENTIAL_NAME.search(name)
    return [value, value.partition(" ")[2]] if telling and name.lower() != "host" else []
