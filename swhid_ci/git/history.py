"""Revisions, releases and snapshots of a repository, recomputed from the objects' bytes."""

from __future__ import annotations

import os

from ..core.listing import Listing, fold, hash_object
from ..core.names import display, to_bytes, to_text
from ..core.snapshots import ALIAS, Branches
from ..errors import SwhidError
from ..files.disk import read_small, shown_path, walk
from .repository import GitObject, ObjectReader, Repository
from .trees import Stored

_SWHID_TYPES = {b"blob": "cnt", b"tree": "dir", b"commit": "rev", b"tag": "rel"}


def swhid_of_object(found: GitObject) -> str:
    return f"swh:1:{_SWHID_TYPES[found.kind]}:{found.name.decode()}"


def _require_sha1(repository: Repository) -> None:
    if not repository.sha1:
        raise SwhidError(
            f"{display(shown_path(repository.top))} is a SHA-256 repository. Its commits and tags name other "
            "objects by SHA-256, and SWHIDs are SHA-1, so they have none; use its files and directories instead"
        )


def _checked(repository: Repository, read: ObjectReader, object_id: bytes) -> GitObject:
    found = read(object_id)
    if found is None or hash_object(found.kind, found.body) != object_id:
        raise SwhidError(
            f"{display(shown_path(repository.top))}: the object {display(object_id)} is missing or corrupt; "
            "run `git fsck` there, or clone it again"
        )
    return found


def peel(repository: Repository, ref: str) -> list[GitObject]:
    """The object that `ref` names and, through any tags, those it leads to. Empty for an unknown ref."""
    _require_sha1(repository)
    # A tag and a branch can share a name; git prefers the tag, and so do we.
    if (object_id := repository.resolve(to_bytes(ref))) is None:
        return []
    with repository.objects() as read:
        chain = [_checked(repository, read, object_id)]
        while chain[-1].kind == b"tag":
            chain.append(_checked(repository, read, first_reference(chain[-1])))
    return chain


def first_reference(found: GitObject) -> bytes:
    """A commit's tree, or a tag's target."""
    return found.body.partition(b"\n")[0].partition(b" ")[2]


def require_ref(repository: Repository, ref: str) -> list[GitObject]:
    if chain := peel(repository, ref):
        return chain
    remedy = "commit something first" if ref == "HEAD" else "fetch it, or check its spelling"
    raise SwhidError(f"{display(shown_path(repository.top))} has no {display(ref)}; {remedy}")


def commit_at(repository: Repository, ref: str) -> GitObject:
    commit = require_ref(repository, ref)[-1]
    if commit.kind != b"commit":
        raise SwhidError(f"{display(ref)} is a {commit.kind.decode()}, not a commit; name a branch, tag or commit")
    return commit


def files_of(repository: Repository, commit: GitObject) -> Listing:
    """A commit's files, proved to be those that its id stands for."""
    tree = first_reference(commit)
    files = Stored.tree(repository, tree).as_filed(b"")
    if fold(files) != tree:
        # Old trees with odd modes or empty subtrees fold differently, yet are sound: check each by its bytes.
        rows = repository.run("ls-tree", "-r", "-d", "-z", tree).split(b"\0")[:-1]
        with repository.objects() as read:
            for object_id in [tree, *(row.split()[2] for row in rows if row.split()[1] == b"tree")]:
                _checked(repository, read, object_id)
    return files


def branches_of(repository: Repository) -> Branches:
    """Every local ref and HEAD, as `swh identify` takes them."""
    _require_sha1(repository)
    done = repository.attempt("for-each-ref", "--format=%(refname) %(objectname) %(symref)")
    if done.returncode or b"broken ref" in done.stderr:
        raise repository.failure(done.stderr)
    rows = [row.split(b" ") for row in done.stdout.split(b"\n")[:-1]]
    targets = {name: object_id for name, object_id, _ in rows}
    aliases = {name: target for name, _, target in rows if target} | _loose_aliases(repository)
    if head := repository.attempt("symbolic-ref", "--quiet", "HEAD").stdout.removesuffix(b"\n"):
        aliases.setdefault(b"HEAD", head)
    else:
        targets[b"HEAD"] = require_ref(repository, "HEAD")[0].name
    with repository.objects() as read:
        swhids = {each: swhid_of_object(_checked(repository, read, each)) for each in set(targets.values())}
    return {name: swhids[object_id] for name, object_id in targets.items()} | {
        name: ALIAS + to_text(target) for name, target in aliases.items()
    }


def _loose_aliases(repository: Repository) -> dict[bytes, bytes]:
    """git lists no symbolic ref whose target is gone, and follows a chain of them to its end."""
    common = os.path.join(repository.top, repository.run("rev-parse", "--git-common-dir").removesuffix(b"\n"))
    if os.path.isdir(common + b"/reftable"):
        return {}
    files = {b"refs/" + name: common + b"/refs/" + name for name in walk(common + b"/refs")}
    files[b"HEAD"] = repository.git_dir + b"/HEAD"
    contents = {name: read_small(path) or b"" for name, path in files.items() if not name.endswith(b".lock")}
    return {name: text[4:].strip() for name, text in contents.items() if text.startswith(b"ref:")}


def remote_url(repository: Repository) -> str | None:
    """The URL of `origin`, else of the first remote, as configured."""
    rows = repository.attempt("config", "-z", "--get-regexp", r"^remote\..*\.url$").stdout.split(b"\0")[:-1]
    urls = {key: url for key, _, url in reversed([row.partition(b"\n") for row in rows])}
    return to_text(urls.get(b"remote.origin.url") or urls[min(urls)]) if urls else None


def lacks_for_being_shallow(repository: Repository, ref: str) -> bool:
    """CI systems check submodules out shallow and without tags."""
    return os.path.exists(repository.git_dir + b"/shallow") and repository.resolve(to_bytes(ref)) is None
