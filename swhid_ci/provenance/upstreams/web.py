"""HTTP requests that keep their credentials to the host they were meant for."""

from __future__ import annotations

import netrc
import os
import time
import urllib.request
from base64 import b64encode
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import quote, unquote, urlsplit

from ... import __version__

TIMEOUT_SECONDS = 30.0
NETWORK_ERRORS = (OSError, HTTPException, ValueError)


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: urllib.request.Request, *arguments: Any) -> urllib.request.Request | None:
        target = urlsplit(arguments[-1])
        if target.scheme not in ("https", urlsplit(req.full_url).scheme):
            raise URLError("it redirects to a less secure protocol")
        request = super().redirect_request(req, *arguments)
        secret = req.unredirected_hdrs.get("Authorization")
        if request and secret and target[:2] == urlsplit(req.full_url)[:2]:
            request.add_unredirected_header("Authorization", secret)
        return request


def request(
    url: str,
    headers: dict[str, str],
    body: bytes | None = None,
    token: str | None = None,
    timeout: float = TIMEOUT_SECONDS,
) -> HTTPResponse | HTTPError:
    """The reply, whatever its status. Raises one of `NETWORK_ERRORS` if none comes."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise URLError("only http and https are supported")
    user, _, host = parts.netloc.rpartition("@")
    address = quote(parts._replace(netloc=host, fragment="").geturl(), safe="%/:=&?~+!$,;'@()*[]")
    prepared = urllib.request.Request(address, body, {"User-Agent": f"swhid-ci/{__version__}", **headers})
    if token:
        prepared.add_unredirected_header("Authorization", f"Bearer {token}")
    elif user := user or _netrc_login(parts.hostname or ""):
        pair = unquote(user if ":" in user else f"{user}:").encode()
        prepared.add_unredirected_header("Authorization", f"Basic {b64encode(pair).decode()}")
    try:
        reply: HTTPResponse = urllib.request.build_opener(_SafeRedirects).open(prepared, timeout=timeout)
    except HTTPError as error:
        return error
    return reply


def _netrc_login(host: str) -> str:
    """As pip and uv would log in. A `default` entry is passed over: the host may be a stranger's choice."""
    with suppress(OSError, netrc.NetrcParseError):
        if found := netrc.netrc(os.environ.get("NETRC")).hosts.get(host):
            return f"{quote(found[0])}:{quote(found[2] or '')}"
    return ""


def body(reply: HTTPResponse | HTTPError, most_bytes: int, most_seconds: float) -> Iterator[bytes]:
    """The whole body, in pieces. A socket's time-out alone would let a server drip for ever."""
    deadline, size = time.monotonic() + most_seconds, 0
    while chunk := reply.read1(1 << 18):
        size += len(chunk)
        if size > most_bytes:
            raise URLError(f"the reply is past the limit of {most_bytes:,} bytes")
        if time.monotonic() > deadline:
            raise URLError("timed out")
        yield chunk
    if size < int(reply.headers.get("Content-Length", 0)):
        raise URLError("the reply was cut short")


def reason_of(error: Exception) -> str:
    return str(getattr(error, "reason", None) or error) or type(error).__name__
