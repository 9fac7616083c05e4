"""Tidying the head of an answer that h11 has refused, so that it can try once more.

h11 keeps to the standard. Hand-written servers and stacked proxies do not always, and common
clients still take their status. To call such a delivery failed would be a false alarm.
"""

import re

_BLANK_LINE = re.compile(rb"\n\r?\n")
_HEADER_NAME = re.compile(rb"[-!#$%&'*+.^_`|~0-9A-Za-z]+")  # A token: RFC 9110, section 5.6.2.


def mend_head(received: bytes) -> bytes:
    """The same answer with single spaces, no broken header lines, and at most one framing.

    A head without a blank line gets one: its server hung up instead.
    """
    head, *rest = _BLANK_LINE.split(received, maxsplit=1)
    status_line, *lines = head.replace(b"\0", b" ").splitlines() or [b""]
    kept, lengths, codings = [b" ".join(status_line.split())], [], []
    for line in lines:
        name, colon, value = line.partition(b":")
        name, value = name.rstrip(), b" ".join(value.split())
        if name.lower() == b"content-length":
            lengths.append(value)
        elif name.lower() == b"transfer-encoding":
            codings.append(value.lower())
        elif colon and _HEADER_NAME.fullmatch(name):
            kept.append(b"%b: %b" % (name, value))
    if any(coding.endswith(b"chunked") for coding in codings):
        kept.append(b"Transfer-Encoding: chunked")
    elif lengths and lengths[0].isdigit():
        kept.append(b"Content-Length: " + lengths[0])
    return b"\r\n".join([*kept, b"", b"".join(rest)])
