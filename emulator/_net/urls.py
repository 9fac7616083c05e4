"""Where the emulator may deliver. Nothing here looks up a name or opens a connection."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from hookdrill.emulator._net.request import Target
from hookdrill.schemas import HookdrillError

Address = IPv4Address | IPv6Address

# Clouds whose metadata service stands outside the link-local ranges: AWS on IPv6, Alibaba.
_METADATA = (ip_address("fd00:ec2::254"), ip_address("100.100.100.200"))
_NAT64 = ip_network("64:ff9b::/96")
_LOCAL_SUFFIXES = (".localhost", ".local", ".internal", ".lan", ".home.arpa")


def literal_address(host: str) -> Address | None:
    """The address that `host` spells, also in the old forms (`0x7f.1`); None for a name."""
    try:
        address = ip_address(host.partition("%")[0])
    except ValueError:
        try:
            return IPv4Address(socket.inet_aton(host.removesuffix(".")))
        except (OSError, ValueError):
            return None
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


def is_loopback(host: str) -> bool:
    address = literal_address(host)
    if address is None:
        return f".{host.lower().removesuffix('.')}".endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def host_problem(host: str, *, public_only: bool = False) -> str | None:
    """Why nothing may be delivered to this name or address, if there is a reason."""
    address = literal_address(host)
    if address is None:
        name = host.lower().removesuffix(".")
        local = "." not in name or name.endswith(_LOCAL_SUFFIXES)
    elif address.is_link_local or address.is_multicast or address in _METADATA:
        return f"{host} is a link-local, multicast or metadata address, and never gets a delivery"
    else:
        local = not address.is_global
    return f"{host} is not a public address" if local and public_only else None


def url_problem(url: str, *, https_only: bool = False, public_only: bool = False) -> str | None:
    """Why this cannot be a receiver's URL, if there is a reason."""
    if not url.isprintable() or " " in url:
        return "the URL must not hold spaces or control characters"
    try:
        target = Target.parse(url)
    except HookdrillError as error:
        return str(error)
    parts = urlsplit(url)
    if parts.username is not None:
        return "the URL must not hold a user name or password"
    if parts.port == 0:
        return "the URL's port must not be 0"
    if https_only and not target.secure:
        return "the URL must start with https://"
    return host_problem(target.host, public_only=public_only)
