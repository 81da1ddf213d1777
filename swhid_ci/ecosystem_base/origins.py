"""Where an upstream is. An origin may come from a stranger's lock, so only plain URLs get through."""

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
from ..core.urls import as_url, scrub, with_escaped_credentials, without_credentials
from ..errors import SwhidError
from ..files.disk import relative_to, with_slashes

PROTOCOLS = ("https", "http", "ssh", "git", "file")
_REMOTE = re.compile(r"(https?|ssh|git)://(\w[^/@]*@)?(\w[\w.-]*|\[[0-9A-Fa-f:.]+\])(:\d+)?(/[^\s]*)?")
_REF = re.compile(r"[^-+/.\s:*?\[\\^~][^\s:*?\[\\^~]*")


class Origin(NamedTuple):
    public: str  # what the lock and the output may show
    url: str  # what to fetch, perhaps with credentials
    path: str | None = None  # where it is on this machine

    @property
    def is_relative(self) -> bool:
        return self.path is not None and not self.public.startswith("file://")

    @property
    def is_package(self) -> bool:
        return self.public.startswith("pkg:")

    def unreachable(self, reason: str) -> SwhidError:
        reason = escape_controls(scrub(reason, self.url))
        return SwhidError(f"cannot fetch {display(self.public)}: {reason}; check the address and your access to it")


def origin_of_argument(source: str, root: bytes) -> Origin:
    """For `--upstream SRC`. A relative path, or one inside the project, is recorded relative to the lock."""
    if source.startswith("pkg:"):
        return origin_in_lock(source, root)
    if not os.path.lexists(source) and (url := as_url(source.removeprefix("git+"))):
        return origin_in_lock(url, root)
    if not os.path.exists(source):
        shown = display(re.sub(r"[^/:]*:[^/]*@", "", source))
        raise SwhidError(f"the upstream {shown} is neither a URL nor a path that exists; check it")
    path = os.path.realpath(source)
    if os.path.isabs(source) and relative_to(os.fsencode(path), root) is None:
        return origin_in_lock(Path(path).as_uri(), root)
    relative = to_text(with_slashes(os.path.relpath(os.fsencode(path), root)))
    return Origin(f"file:{relative}", Path(path).as_uri(), path)


def origin_in_lock(url: str, root: bytes) -> Origin:
    if url.startswith("pkg:"):
        purl = Purl.parse(url)
        if purl.type not in REGISTRIES or purl.qualifiers or purl.subpath:
            kinds = ", ".join(f"pkg:{each}" for each in REGISTRIES)
            raise SwhidError(
                f"cannot fetch {display(str(purl._replace(qualifiers=())))}: give a plain {kinds} URL, or an address"
            )
        return Origin(str(purl), str(purl))
    if local := re.fullmatch(r"file://(?:localhost)?(/(?![/\\]).*)", url):
        return Origin(url, url, url2pathname(local[1]))
    if local := re.fullmatch(r"file:([^/\\].*)", url):
        path = os.path.normpath(os.path.join(os.fsdecode(root), local[1]))
        return Origin(url, Path(path).as_uri(), path)
    url = with_escaped_credentials(url)
    if not (_REMOTE.fullmatch(url) and unquote(url).isprintable()):
        raise SwhidError(
            f"refused the origin {display(without_credentials(url))}: it must be a plain {', '.join(PROTOCOLS)} URL; "
            "record the upstream again with `swhid-ci add PATH --upstream SRC`"
        )
    return Origin(without_credentials(url), url)


def is_plain_ref(ref: str) -> bool:
    return bool(_REF.fullmatch(ref)) and ref.isprintable() and ".." not in ref and "@{" not in ref


def require_plain_ref(ref: str) -> None:
    if not is_plain_ref(ref):
        raise SwhidError(f"refused the ref {display(ref)}: it must be the plain name of a tag, branch or commit")
