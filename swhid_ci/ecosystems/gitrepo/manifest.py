"""git-subrepo's `.gitrepo`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from ...core import limits
from ...core.names import join, to_text
from ...core.urls import as_url, citable_origin
from ...ecosystem_base.bounds import check_list
from ...ecosystem_base.fixtures import is_fixture
from ...ecosystem_base.model import Directory, Library, Unreadable
from ...lockfile.model import Identity

GITREPO = b".gitrepo"


def libraries(directory: Directory) -> Iterator[Library]:
    for folder in directory.holding(GITREPO):
        if not is_fixture(folder) and (found := directory.parsed(join(folder, GITREPO), remote_and_commit)):
            name, (remote, commit) = directory.name_of(folder), found
            identity = Identity(name, commit, origin=_origin(remote), commit=commit, found_by="gitrepo")
            yield Library(to_text(folder) or name, identity, (folder,))


def remote_and_commit(text: str) -> tuple[str, str]:
    check_list(text)
    settings = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if setting := re.match(r'(\w+)\s*=\s*(?:"([^"]*)"|([^;#]*))', line):
            settings[setting[1].lower()] = (setting[2] or setting[3] or "").strip()
        elif line and not re.match(r"[;#]|\[subrepo\]", line):
            raise Unreadable(number, "this is not `key = value`")
    if not re.fullmatch("[0-9a-f]{40}", settings.get("commit", "")):
        raise Unreadable(1, "it names no commit")
    remote = settings.get("remote", "none")
    limits.IDENTITY_LENGTH.check(len(remote))
    return remote, settings["commit"]


def _origin(remote: str) -> str | None:
    if remote == "none":
        return None
    return citable_origin(remote) or as_url(remote) or ("file://" if remote.startswith("/") else "file:") + remote
