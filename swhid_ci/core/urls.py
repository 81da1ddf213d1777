"""Addresses: where a SWHID resolves, and what of a remote's URL is fit to record."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

from .identifiers import Swhid
from .names import to_bytes
from .versions import VersionedName, is_same_version, split_name

RESOLVERS = {
    "swh": "https://archive.softwareheritage.org/",
    "identifiers": "https://identifiers.org/",
    "n2t": "https://n2t.net/",
}
FORGES = ("github.com", "gitlab.com", "bitbucket.org", "codeberg.org")
_SHARED_ACCOUNTS = ("git", "gitea", "gitolite", "gitolite3", "forgejo")
_URL = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]*)://"
    r"(?:(?P<user>[^/]*|[^/@:\[]*:(?!\d*/)[^@]*)@)?"  # a pasted password may hold an unescaped slash
    r"(?P<place>[^?#]*)(?:\?(?P<query>[^#]*))?(?:#.*)?",
    re.DOTALL,
)
_SCP_LIKE = re.compile(r"(?:([^/]+)@)?([\w.-]{2,}|\[[0-9a-f:]+\]):(?!:|//)(.+)")
# Query keys with which forges select a download. Any other might be a token or a signature.
_PUBLIC_QUERY_KEYS = {
    "a",
    "at",
    "download",
    "format",
    "h",
    "id",
    "p",
    "path",
    "raw",
    "ref",
    "ref_type",
    "sf",
    "sha",
}

ARCHIVE_NAME = r"(?i)\.(tar(\.(gz|bz2|xz|zst))?|tgz|tbz2?|txz|zip|whl|crate)([?#].*)?$"


def url_path(swhid: Swhid) -> str:
    """A SWHID as part of a URL's path. Servers decode that once, so a qualifier's escapes are escaped again."""
    return quote(str(swhid), safe="/;:=@!$&'()*+,")


def resolver_url(swhid: Swhid, resolver: str = "swh") -> str:
    return RESOLVERS[resolver] + url_path(swhid.core if resolver == "identifiers" else swhid)


def as_url(remote: str) -> str | None:
    """A URL, or git's `user@host:path` written as one; None for a local path."""
    if _URL.fullmatch(remote):
        return remote
    if "\n" in remote or not (found := _SCP_LIKE.fullmatch(remote)):
        return None
    user, host, path = found.groups()
    # The path is relative to the user's home, except on forges, which serve everyone as `git`.
    root = "" if path.startswith("/") else "/" if user in (None, *_SHARED_ACCOUNTS) or path.startswith("~") else "/~/"
    return f"ssh://{user + '@' if user else ''}{host}{root}{path}"


def without_credentials(url: str) -> str:
    if not (found := _URL.fullmatch(url)):
        return url
    # A forge's shared SSH account is part of its address, and no secret.
    user = f"{found['user']}@" if found["user"] in _SHARED_ACCOUNTS and "ssh" in found["scheme"] else ""
    query = "&".join(pair for pair in _query_pairs(found) if _is_public(pair))
    return f"{found['scheme']}://{user}{found['place']}{'?' + query if query else ''}"


def with_escaped_credentials(url: str) -> str:
    if not ((found := _URL.fullmatch(url)) and found["user"]):
        return url
    return url[: found.start("user")] + quote(to_bytes(found["user"]), safe="%:") + url[found.end("user") :]


def citable_origin(remote: str) -> str | None:
    """A remote as others can name it; None for one on this machine."""
    url = as_url(remote)
    if url is None or url.startswith("file:"):
        return None
    url = without_credentials(url)
    for host in FORGES:
        url = re.sub(rf"^ssh://(git@)?{re.escape(host)}/", f"https://{host}/", url)
    return url


def scrub(text: str, url: str) -> str:
    """Take `url`'s credentials out of a message from git or a server."""
    if not (found := _URL.fullmatch(url)):
        return text
    secrets = (found["user"] or "").split(":", 1)
    secrets += [pair.rpartition("=")[2] for pair in _query_pairs(found) if not _is_public(pair)]
    text = text.replace(url, without_credentials(url))
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        if len(secret) > 3:
            text = text.replace(secret, "***")
    return text


def _query_pairs(url: re.Match[str]) -> list[str]:
    return url["query"].split("&") if url["query"] else []


def _is_public(pair: str) -> bool:
    return pair.partition("=")[0] in _PUBLIC_QUERY_KEYS


def project_at(address: str) -> str:
    """Return the name of the repository at an address."""
    return re.split(r"[/:\\]", re.sub(r"[/\\]*(\.git)?[/\\]*$", "", address))[-1]


def split_download(address: str) -> VersionedName:
    """Find the version in the file name at the end of an address."""
    file_name = address.partition("?")[0].rpartition("/")[2].removeprefix("file:")
    return split_name(file_name, is_download=True)


def project_and_version(address: str) -> tuple[str | None, str | None]:
    """Return the project and the version in an archive's file name, as far as it has them."""
    found = split_download(address)
    if not (found.written and re.search(ARCHIVE_NAME, address)):
        return None, None
    return found.project or None, found.written.replace("_", ".")


def address_pattern(address: str) -> str:
    """Return what the addresses of a download's releases share: the address with a mark in place of the version.

    Only the file's name and the folder around it are changed. Further up, a number could be part of an owner's name.
    """
    found = split_download(address)
    if not found.written:
        return address
    path, mark, query = address.partition("?")
    *folders, _ = path.rsplit("/", 2)
    if folders[1:] and is_same_version(folders[-1], found.written) and not split_name(folders[-1], True).before:
        folders[-1] = "*"
    placeholder = "*.*" if "." in (found.version or "") else "*"
    return "/".join([*folders, found.before + placeholder + found.after]) + mark + query
