"""Builds, cleans and inspects URLs.

The functions here build the URL at which a SWHID can be looked up, remove credentials from a git remote's URL before
it is recorded or printed, and find the project and version in a download's URL.
"""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

from .identifiers import Swhid
from .names import to_bytes
from .versions import VersionedName, is_same_version, split_name

# Websites that show the object for a SWHID that is appended to their URL.
RESOLVERS = {
    "swh": "https://archive.softwareheritage.org/",
    "identifiers": "https://identifiers.org/",
    "n2t": "https://n2t.net/",
}
FORGES = ("github.com", "gitlab.com", "bitbucket.org", "codeberg.org")
# The SSH user names that code hosts use for everyone, as in git@github.com.
_SHARED_ACCOUNTS = ("git", "gitea", "gitolite", "gitolite3", "forgejo")
# Matches scheme://user:password@host/path?query#fragment. The group `user` includes the password.
_URL = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]*)://"
    r"(?:(?P<user>[^/]*|[^/@:\[]*:(?!\d*/)[^@]*)@)?"  # a pasted password may contain an unescaped slash
    r"(?P<host_and_path>[^?#]*)(?:\?(?P<query>[^#]*))?(?:#.*)?",
    re.DOTALL,
)
# Matches git's [user@]host:path. A host needs two characters, so that the Windows path C:\repo does not match.
_SCP_LIKE = re.compile(r"(?:([^/]+)@)?([\w.-]{2,}|\[[0-9a-f:]+\]):(?!:|//)(.+)")
# The query keys that code hosts use to select a download. Any other key might hold a token or a signature.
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
_MIN_SECRET_LENGTH = 4  # masking shorter strings would garble the rest of a message

# Matches an archive's extension at the end of a name or URL, such as .tar.gz or .zip?raw=1.
ARCHIVE_NAME = r"(?i)\.(tar(\.(gz|bz2|xz|zst))?|tgz|tbz2?|txz|zip|whl|crate)([?#].*)?$"


def url_path(swhid: Swhid) -> str:
    """Escape a SWHID for a URL's path. Servers decode a path once, so a qualifier's escapes are escaped again."""
    return quote(str(swhid), safe="/;:=@!$&'()*+,")


def resolver_url(swhid: Swhid, resolver: str = "swh") -> str:
    """Return the URL of a SWHID at one of the `RESOLVERS`. For identifiers.org, the qualifiers are left out."""
    if resolver == "identifiers":
        swhid = swhid.core
    return RESOLVERS[resolver] + url_path(swhid)


def as_url(remote: str) -> str | None:
    """Return a git remote as a URL, converting `user@host:path` to `ssh://…`. Return None for a local path."""
    if _URL.fullmatch(remote):
        return remote
    if "\n" in remote:
        return None
    match = _SCP_LIKE.fullmatch(remote)
    if not match:
        return None
    user, host, path = match.groups()
    if not path.startswith("/"):
        # A relative path starts in the user's home directory, except on code hosts, which have one shared account.
        is_personal_account = user is not None and user not in _SHARED_ACCOUNTS
        if is_personal_account and not path.startswith("~"):
            path = f"~/{path}"
        path = f"/{path}"
    login = f"{user}@" if user else ""
    return f"ssh://{login}{host}{path}"


def without_credentials(url: str) -> str:
    """Return a URL without its user name, password and fragment, and without query parameters that may be secret."""
    match = _URL.fullmatch(url)
    if not match:
        return url
    login = ""
    if match["user"] in _SHARED_ACCOUNTS and "ssh" in match["scheme"]:
        login = f"{match['user']}@"  # a shared SSH account is no secret, and the URL needs it
    cleaned = f"{match['scheme']}://{login}{match['host_and_path']}"
    public_parameters = [parameter for parameter in _query_parameters(match) if _is_public(parameter)]
    if public_parameters:
        cleaned += "?" + "&".join(public_parameters)
    return cleaned


def with_escaped_credentials(url: str) -> str:
    """Percent-encode the special characters in a URL's user name and password, keeping existing escapes."""
    match = _URL.fullmatch(url)
    if not match or not match["user"]:
        return url
    start, end = match.span("user")
    return url[:start] + quote(to_bytes(match["user"]), safe="%:") + url[end:]


def citable_origin(remote: str) -> str | None:
    """Return a URL for a git remote that other people can use, or None if the remote is on this machine.

    The URL has no credentials, and uses HTTPS in place of SSH for the well-known code hosts.
    """
    url = as_url(remote)
    if url is None or url.startswith("file:"):
        return None
    url = without_credentials(url)
    for host in FORGES:
        url = re.sub(rf"^ssh://(git@)?{re.escape(host)}/", f"https://{host}/", url)
    return url


def redact_credentials(text: str, url: str) -> str:
    """Remove the credentials of `url` from a message that git or a server produced."""
    match = _URL.fullmatch(url)
    if not match:
        return text
    secrets = (match["user"] or "").split(":", 1)
    for parameter in _query_parameters(match):
        if not _is_public(parameter):
            secrets.append(parameter.rpartition("=")[2])
    text = text.replace(url, without_credentials(url))
    # The longest goes first, because one secret may contain another.
    spellings = {*secrets, *map(unquote, secrets)}
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) >= _MIN_SECRET_LENGTH:
            text = text.replace(secret, "***")
    return text


def _query_parameters(url: re.Match[str]) -> list[str]:
    """Return the `key=value` parameters of a URL that `_URL` has matched."""
    return url["query"].split("&") if url["query"] else []


def _is_public(parameter: str) -> bool:
    return parameter.partition("=")[0] in _PUBLIC_QUERY_KEYS


def repository_name_in_url(url: str) -> str:
    """Return the name of the repository at a URL or path: `zlib` for `https://github.com/madler/zlib.git`."""
    trimmed = re.sub(r"[/\\]*(\.git)?[/\\]*$", "", url)
    return re.split(r"[/:\\]", trimmed)[-1]


def split_download(url: str) -> VersionedName:
    """Split the file name at the end of a URL into its version and the text around the version."""
    path = url.partition("?")[0]
    file_name = path.rpartition("/")[2].removeprefix("file:")
    return split_name(file_name, is_download=True)


def project_and_version(url: str) -> tuple[str | None, str | None]:
    """Return the project and the version in an archive's URL: `zlib` and `1.3` for `…/zlib-1.3.tar.gz`.

    Both are None unless the URL is of an archive with a version. The project is None for a name such as `v1.3.zip`.
    """
    name = split_download(url)
    if not name.written or not re.search(ARCHIVE_NAME, url):
        return None, None
    return name.project or None, name.written.replace("_", ".")


def url_without_version(url: str) -> str:
    """Return a download's URL with a placeholder for its version, so that all releases of a project compare equal.

    For example, `…/1.3/zlib-1.3.tar.gz` becomes `…/*/zlib-*.*.tar.gz`. Only the file name and its directory are
    changed, because a number further up could be part of an owner's name.
    """
    name = split_download(url)
    if not name.written:
        return url
    path, question_mark, query = url.partition("?")
    parents = path.rsplit("/", 2)[:-1]  # the start of the URL, and the file's directory
    if len(parents) == 2:
        directory = parents[1]
        if is_same_version(directory, name.written) and not split_name(directory, is_download=True).before:
            parents[1] = "*"
    placeholder = "*.*" if "." in (name.version or "") else "*"
    file_name = name.before + placeholder + name.after
    return "/".join([*parents, file_name]) + question_mark + query
