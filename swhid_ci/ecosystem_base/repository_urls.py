"""Turns a URL from a manifest into a git repository's URL that is safe to record as a lead.

A lead is a suggested upstream that has not been confirmed yet. It must be a package URL or a git URL, and never a plain
web page. For example, `git+https://github.com/madler/zlib/tree/v1.3#readme` becomes `https://github.com/madler/zlib`.
"""

from __future__ import annotations

import re

from ..core.urls import FORGES, citable_origin

_MAX_URL_LENGTH = 500
_URL = r"(?P<scheme>https?|ssh|git)://(?:git@)?(?:www\.)?(?P<host>[\w.:-]+)(?P<path>/[\w./~+%-]+)"
# Hosts that serve only git repositories, other than the well-known forges.
_GIT_HOST = r"(?:[\w-]+\.googlesource\.com|git\.sr\.ht|gitlab\.[\w.-]+)"
# The part of a web page's URL that follows the repository, such as `/tree/main/src` or `/-/tags`.
_PAGE = r"/(?:-|\+|tree|blob|commits?|releases|archive|tags|issues|wiki|raw|src/branch)(?:/.*)?$"
# First path components that belong to the forge itself, and not to a repository's owner.
_RESERVED_NAMES = ("sponsors", "orgs", "users", "topics", "user-attachments", "features", "settings", "marketplace")


def git_lead(address: str, is_known_to_be_git: bool = False) -> str | None:
    """Return the URL of the git repository that `address` refers to, without credentials.

    Return None for a local path, and for a web page that may not be a repository. Pass `is_known_to_be_git` if the
    manifest states that the URL is a git repository.
    """
    bare_url = re.sub(r"^git\+|[?#].*", "", address.strip(), flags=re.DOTALL)
    url = citable_origin(bare_url)
    if url is None or len(url) > _MAX_URL_LENGTH:
        return None
    match = re.fullmatch(_URL, url, re.ASCII)
    if match is None:
        return None
    scheme, host, path = match.group("scheme", "host", "path")
    if host.lower() in FORGES:
        return _forge_repository_url(host.lower(), path)
    if re.fullmatch(_GIT_HOST, host) and scheme.startswith("http"):
        repository_path = re.sub(_PAGE, "", path).rstrip("/")
        return f"https://{host}{repository_path}"
    if is_known_to_be_git or scheme in ("ssh", "git") or path.endswith(".git"):
        return url
    return None


def _forge_repository_url(host: str, path: str) -> str | None:
    """Return the repository that a page on a forge such as GitHub belongs to, or None if it belongs to none."""
    segments = path.strip("/").split("/")
    if len(segments) < 2 or segments[0] in _RESERVED_NAMES:
        return None
    repository = "/".join(segments[:2])
    if host == "gitlab.com":  # groups can be nested there, so a repository's path may have more than two segments
        remainder = "".join(f"/{segment}" for segment in segments[2:])
        repository += re.sub(_PAGE, "", remainder)
    repository = repository.rstrip(".").removesuffix(".git")
    if not all(segment.strip(".") for segment in repository.split("/")):  # an empty segment, `.` or `..`
        return None
    return f"https://{host}/{repository}"
