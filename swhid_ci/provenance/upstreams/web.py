"""Makes HTTP requests with limits on time and size, and sends credentials only to the host that they are for."""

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
_CHUNK_SIZE = 1 << 18
_URL_PUNCTUATION = "%/:=&?~+!$,;'@()*[]"  # not escaped, so that a URL that is already valid stays the same


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects to a less secure protocol, and forwards credentials only to the same scheme, host and port."""

    def redirect_request(self, req: urllib.request.Request, *arguments: Any) -> urllib.request.Request | None:
        """Return the request that follows a redirect. Refuse a redirect to a less secure protocol."""
        new_url = urlsplit(arguments[-1])
        old_url = urlsplit(req.full_url)
        if new_url.scheme not in ("https", old_url.scheme):
            raise URLError("it redirects to a less secure protocol")
        redirected = super().redirect_request(req, *arguments)
        authorization = req.unredirected_hdrs.get("Authorization")
        is_same_server = new_url.scheme == old_url.scheme and new_url.netloc == old_url.netloc
        if redirected and authorization and is_same_server:
            redirected.add_unredirected_header("Authorization", authorization)
        return redirected


def request(
    url: str,
    headers: dict[str, str],
    body: bytes | None = None,
    token: str | None = None,
    timeout: float = TIMEOUT_SECONDS,
) -> HTTPResponse | HTTPError:
    """Send a request and return the response, whatever its status. Raise one of `NETWORK_ERRORS` if there is none.

    The request authenticates with `token`, or else with the login in the URL, or else with the login in `.netrc`.
    """
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise URLError("only http and https are supported")
    url_login, _, host = parts.netloc.rpartition("@")
    url_without_login = quote(parts._replace(netloc=host, fragment="").geturl(), safe=_URL_PUNCTUATION)
    prepared = urllib.request.Request(url_without_login, body, {"User-Agent": f"swhid-ci/{__version__}", **headers})
    if token:
        prepared.add_unredirected_header("Authorization", f"Bearer {token}")
    else:
        login = url_login or _netrc_login(parts.hostname or "")
        if login:
            prepared.add_unredirected_header("Authorization", _basic_authorization(login))
    try:
        response: HTTPResponse = urllib.request.build_opener(_SafeRedirects).open(prepared, timeout=timeout)
    except HTTPError as error:
        return error
    return response


def _basic_authorization(login: str) -> str:
    """Return the Authorization header for a percent-encoded `user` or `user:password`."""
    if ":" not in login:
        login += ":"
    return f"Basic {b64encode(unquote(login).encode()).decode()}"


def _netrc_login(host: str) -> str:
    """Return the percent-encoded `user:password` that `.netrc` has for a host, or an empty string.

    pip and uv read the same file. Its `default` entry is ignored, because the host may come from an untrusted lock.
    """
    with suppress(OSError, netrc.NetrcParseError):
        entry = netrc.netrc(os.environ.get("NETRC")).hosts.get(host)
        if entry:
            user, _, password = entry
            return f"{quote(user)}:{quote(password or '')}"
    return ""


def read_body(response: HTTPResponse | HTTPError, max_bytes: int, max_seconds: float) -> Iterator[bytes]:
    """Yield the body of a response in chunks. Raise `URLError` if it is too large, too slow or incomplete.

    The socket's timeout is not enough, because a server could keep sending a few bytes at a time for ever.
    """
    deadline = time.monotonic() + max_seconds
    size = 0
    while chunk := response.read1(_CHUNK_SIZE):
        size += len(chunk)
        if size > max_bytes:
            raise URLError(f"the response is past the limit of {max_bytes:,} bytes")
        if time.monotonic() > deadline:
            raise URLError("timed out")
        yield chunk
    if size < int(response.headers.get("Content-Length", 0)):
        raise URLError("the response was cut short")


def reason_of(error: Exception) -> str:
    """Return a short description of a network error, for a message."""
    reason = getattr(error, "reason", None) or error
    return str(reason) or type(error).__name__
