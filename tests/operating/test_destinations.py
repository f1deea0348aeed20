"""The check alone, with answers that the test supplies. No name is looked up, and nothing is sent."""

from ipaddress import ip_network

import pytest

from marketreg.operating.webhooks.destinations import BadDestination, check

PUBLIC = "93.184.215.14"


def at(*addresses):
    return lambda host, port: addresses


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "127.8.8.8", "0.0.0.0", "10.0.0.1", "172.16.0.1", "192.168.1.1", "100.64.0.1", "192.0.0.192"),
        *("169.254.1.1", "224.0.0.1", "255.255.255.255", "198.18.0.1", "::1", "::", "fe80::1%1", "fd00::1", "fec0::1"),
        *("ff0e::1", "::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::1", "2001::1"),
    ],
)
def test_an_address_that_is_not_public_is_refused_even_beside_one_that_is(address):
    for answer in (at(address), at(PUBLIC, address)):
        with pytest.raises(BadDestination, match="not a public address"):
            check("https://hooks.example/", [], answer)


def test_a_public_address_passes_and_is_the_one_to_connect_to():
    found = check("https://Hooks.Example:8443/in?a=1#b", [], at(PUBLIC, "2606:2800::1", PUBLIC))
    assert found == (True, "hooks.example", 8443, "/in?a=1", [PUBLIC, "2606:2800::1"])


def test_the_operator_allows_a_network_and_no_more():
    allowed = [ip_network("10.1.0.0/16")]
    assert check("http://hooks.example", allowed, at("10.1.2.3")) == (False, "hooks.example", 80, "/", ["10.1.2.3"])
    with pytest.raises(BadDestination, match=r"10\.2\.0\.1"):
        check("http://hooks.example", allowed, at("10.1.2.3", "10.2.0.1"))


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("http://hooks.example/", "Use https"),
        ("ftp://hooks.example/", "starts with https"),
        ("https:///path", "starts with https"),
        ("https://name:word@hooks.example/", "user name"),
        ("https://hooks.example:99999/", "cannot be read"),
        ("https://[::1/", "cannot be read"),
        ("https://hooks.example/a\r\nHost: other", "ASCII"),
        ("https://hooks.example/é", "ASCII"),
    ],
)
def test_a_url_that_cannot_be_used_is_refused_with_its_cause(url, message):
    with pytest.raises(BadDestination, match=message):
        check(url, [], at(PUBLIC))


def test_a_host_that_is_not_found_is_refused():
    def fail(host, port):
        raise OSError

    for answer in (fail, at()):
        with pytest.raises(BadDestination, match="not found"):
            check("https://hooks.example/", [], answer)
