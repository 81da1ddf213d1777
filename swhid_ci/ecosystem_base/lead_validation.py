"""What may be recorded as a lead: a package URL or a git address, and never a plain web address."""

from __future__ import annotations

import re

from ..core.urls import FORGES, citable_origin

_GIT_HOST = r"(?:[\w-]+\.googlesource\.com|git\.sr\.ht|gitlab\.[\w.-]+)"
# What follows a repository's address on a forge's pages.
_PAGE = r"/(?:-|\+|tree|blob|commits?|releases|archive|tags|issues|wiki|raw|src/branch)(?:/.*)?$"
_NO_OWNERS = ("sponsors", "orgs", "users", "topics", "user-attachments", "features", "settings", "marketplace")


def git_lead(address: str, is_known_to_be_git: bool = False) -> str | None:
    """The repository that an address names, without credentials; None for a web page, or a path on some machine."""
    url = citable_origin(re.sub(r"^git\+|[?#].*", "", address.strip(), flags=re.DOTALL))
    parts = re.fullmatch(r"(https?|ssh|git)://((?:git@)?(?:www\.)?([\w.:-]+))(/[\w./~+%-]+)", url or "", re.ASCII)
    if url is None or parts is None or len(url) > 500:
        return None
    scheme, _, host, path = parts.groups()
    if host.lower() in FORGES:
        return _on_a_forge(host.lower(), path)
    if re.fullmatch(_GIT_HOST, host) and scheme.startswith("http"):
        return f"https://{host}{re.sub(_PAGE, '', path).rstrip('/')}"
    return url if is_known_to_be_git or scheme in ("ssh", "git") or path.endswith(".git") else None


def _on_a_forge(host: str, path: str) -> str | None:
    names = path.strip("/").split("/")
    if len(names) < 2 or names[0] in _NO_OWNERS:
        return None
    if host == "gitlab.com":  # which has groups within groups
        names = [*names[:2], *re.sub(_PAGE, "", "/".join(["", *names[2:]])).split("/")[1:]]
    else:
        names = names[:2]
    repository = "/".join(names).rstrip(".").removesuffix(".git")
    return f"https://{host}/{repository}" if all(name.strip(".") for name in repository.split("/")) else None
