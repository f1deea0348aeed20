"""Which addresses a webhook may reach. A server that posts anywhere can be turned on its own network."""

import socket
from collections.abc import Callable, Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network
Resolver = Callable[[str, int], Iterable[str]]

NAT64 = ip_network("64:ff9b::/96")
GLOBAL_UNICAST = ip_network("2000::/3")
# Some releases of Python take most of this block to be public.
PROTOCOL_ASSIGNMENTS = ip_network("192.0.0.0/24")


class BadDestination(ValueError):
    pass


class Destination(NamedTuple):
    """A request goes to one of `addresses`, and the name is not looked up again, since its answer could change."""

    secure: bool
    host: str
    port: int
    target: str
    addresses: list[str]


def look_up(host: str, port: int) -> list[str]:
    return [str(found[4][0]) for found in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


def _reached(address: Address) -> Address:
    """The IPv4 address that an IPv6 one stands for, if it stands for one."""
    if isinstance(address, IPv4Address):
        return address
    return IPv4Address(address.packed[-4:]) if address in NAT64 else address.ipv4_mapped or address.sixtofour or address


def _is_public(address: Address) -> bool:
    is_special = address in PROTOCOL_ASSIGNMENTS if address.version == 4 else address not in GLOBAL_UNICAST
    return address.is_global and not (is_special or address.is_multicast)


def check(url: str, allowed: Sequence[Network], resolve: Resolver) -> Destination:
    """Every address of the host must be in `allowed`, or else be public and reached by HTTPS."""
    if not (url.isascii() and url.isprintable()) or " " in url:
        raise BadDestination("Write the URL in ASCII, without spaces: percent-encode the rest.")
    try:
        parts = urlsplit(url)
        port = parts.port or (443 if parts.scheme == "https" else 80)
    except ValueError as cause:
        raise BadDestination(f"The URL cannot be read: {cause}.") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise BadDestination("Give a URL that starts with https:// and a host.")
    if parts.username is not None:
        raise BadDestination("Leave the user name and password out of the URL. The signature shows who sent it.")
    try:
        addresses = list(dict.fromkeys(resolve(parts.hostname, port)))
    except (OSError, UnicodeError):
        addresses = []
    if not addresses:
        raise BadDestination(f"The host {parts.hostname} is not found.")
    for address in (_reached(ip_address(text)) for text in addresses):
        if any(address in network for network in allowed):
            continue
        if not _is_public(address):
            raise BadDestination(
                f"{parts.hostname} is at {address}, which is not a public address."
                " The server's operator can allow it in MARKETREG_WEBHOOK_NETWORKS."
            )
        if parts.scheme != "https":
            raise BadDestination("Use https:// for a public address, since events hold commercial secrets.")
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return Destination(parts.scheme == "https", parts.hostname, port, target, addresses)
