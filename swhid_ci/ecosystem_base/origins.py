"""Parses and validates origins, which are the locations of upstreams.

An origin is a package URL (`pkg:pypi/idna@3.7`), a remote URL, an absolute `file://` URL, or a path relative to the
lock (`file:../zlib`). It may come from an untrusted lock and is passed to programs such as git, so every other form is
rejected.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from urllib.request import url2pathname

from ..core.ecosystems import REGISTRIES
from ..core.names import display, escape_controls, to_text
from ..core.purls import Purl
from ..core.urls import as_url, redact_credentials, with_escaped_credentials, without_credentials
from ..errors import SwhidError
from ..files.disk import relative_to, with_slashes

PROTOCOLS = ("https", "http", "ssh", "git", "file")
# scheme://[credentials@]host[:port][/path], where the host is a name or an IPv6 address in brackets.
_REMOTE = re.compile(r"(https?|ssh|git)://(\w[^/@]*@)?(\w[\w.-]*|\[[0-9A-Fa-f:.]+\])(:\d+)?(/[^\s]*)?")
# A ref with no whitespace and none of git's special characters, which cannot be read as an option or a refspec.
_REF = re.compile(r"[^-+/.\s:*?\[\\^~][^\s:*?\[\\^~]*")


class Origin(NamedTuple):
    """The validated location of an upstream."""

    public: str  # the form for the lock and for output, without credentials
    url: str  # the URL to fetch, which may have credentials
    path: str | None = None  # the path on this machine, for a local upstream

    @property
    def is_relative(self) -> bool:
        """Whether it is a local path that the lock records relative to its own directory."""
        return self.path is not None and not self.public.startswith("file://")

    @property
    def is_package(self) -> bool:
        """Whether it is a package URL."""
        return self.public.startswith("pkg:")

    def unreachable(self, reason: str) -> SwhidError:
        """Return the error for a failed fetch, with any credentials removed from the reason."""
        reason = escape_controls(redact_credentials(reason, self.url))
        return SwhidError(f"cannot fetch {display(self.public)}: {reason}; check the URL and your access to it")


def parse_upstream_argument(source: str, root: bytes) -> Origin:
    """Parse the argument of `--upstream`, which is a package URL, a URL or a local path.

    A relative path, or a path inside the project, is recorded relative to the lock's directory `root`.
    """
    if source.startswith("pkg:"):
        return parse_locked_origin(source, root)
    if not os.path.lexists(source):
        url = as_url(source.removeprefix("git+"))
        if url:
            return parse_locked_origin(url, root)
    if not os.path.exists(source):
        shown = display(re.sub(r"[^/:]*:[^/]*@", "", source))  # without any `user:password@`
        raise SwhidError(f"the upstream {shown} is neither a URL nor a path that exists; check it")
    path = os.path.realpath(source)
    if os.path.isabs(source) and relative_to(os.fsencode(path), root) is None:
        return parse_locked_origin(Path(path).as_uri(), root)
    relative = to_text(with_slashes(os.path.relpath(os.fsencode(path), root)))
    return Origin(f"file:{relative}", Path(path).as_uri(), path)


def parse_locked_origin(url: str, root: bytes) -> Origin:
    """Parse an origin in the form that the lock records. Raise SwhidError if it is not safe to fetch."""
    if url.startswith("pkg:"):
        return _package_origin(url)

    # Neither pattern accepts a path to another machine, such as `file:////server/share`.
    absolute = re.fullmatch(r"file://(?:localhost)?(/(?![/\\]).*)", url)
    if absolute:
        return Origin(url, url, url2pathname(absolute[1]))
    relative = re.fullmatch(r"file:([^/\\].*)", url)
    if relative:
        path = os.path.normpath(os.path.join(os.fsdecode(root), relative[1]))
        return Origin(url, Path(path).as_uri(), path)

    url = with_escaped_credentials(url)
    if not (_REMOTE.fullmatch(url) and unquote(url).isprintable()):
        raise SwhidError(
            f"refused the origin {display(without_credentials(url))}: it must be a plain {', '.join(PROTOCOLS)} URL; "
            "record the upstream again with `swhid-ci add PATH --upstream SRC`"
        )
    return Origin(without_credentials(url), url)


def _package_origin(url: str) -> Origin:
    """Parse a package URL. It must be of a supported registry, and have no qualifiers or subpath."""
    purl = Purl.parse(url)
    if purl.type not in REGISTRIES or purl.qualifiers or purl.subpath:
        shown = display(str(purl._replace(qualifiers=())))  # a qualifier may contain credentials
        supported = ", ".join(f"pkg:{registry}" for registry in REGISTRIES)
        raise SwhidError(f"cannot fetch {shown}: use a plain package URL ({supported}), or a git or archive URL")
    return Origin(str(purl), str(purl))


def is_plain_ref(ref: str) -> bool:
    """Return whether a ref is only a name, and not an option, a range or another expression that git evaluates."""
    return bool(_REF.fullmatch(ref)) and ref.isprintable() and ".." not in ref and "@{" not in ref


def require_plain_ref(ref: str) -> None:
    """Raise SwhidError unless a ref is safe to pass to git."""
    if not is_plain_ref(ref):
        raise SwhidError(f"refused the ref {display(ref)}: it must be the plain name of a tag, branch or commit")
