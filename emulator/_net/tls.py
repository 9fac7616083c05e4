"""Which certificates a receiver may show. `ssl` is loaded only when one is needed."""

from functools import cache
from typing import TYPE_CHECKING

from hookdrill.schemas import HookdrillError

if TYPE_CHECKING:
    import ssl


@cache
def default_tls() -> "ssl.SSLContext":
    import ssl

    return ssl.create_default_context()


def tls_context(ca_file: str | None) -> "ssl.SSLContext | None":
    """A context that also trusts a private CA; None, for the default, if there is no such file."""
    if not ca_file:
        return None
    import ssl

    context = ssl.create_default_context()
    try:
        context.load_verify_locations(ca_file)
    except OSError as error:
        reason = (
            "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise HookdrillError(f"cannot use the CA file {ca_file}: {reason}") from None
    return context
