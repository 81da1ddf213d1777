"""Reads a repository's commits, tags and refs, from which revision, release and snapshot SWHIDs are computed.

In a SHA-1 repository, a git object's id is also the id in its SWHID. git does not verify an object's id on every read,
so this module hashes each object again. A corrupt or forged object then causes an error, and not a wrong SWHID.
"""

from __future__ import annotations

import os

from ..core.listing import Listing, hash_object, hash_tree
from ..core.names import display, to_bytes, to_text
from ..core.snapshots import ALIAS, Branches
from ..errors import SwhidError
from ..files.disk import read_small, shown_path, walk
from .repository import GitObject, ObjectReader, Repository
from .trees import StoredFiles

_SWHID_TYPES = {b"blob": "cnt", b"tree": "dir", b"commit": "rev", b"tag": "rel"}


def swhid_of_object(git_object: GitObject) -> str:
    """Return the core SWHID of an object in a SHA-1 repository."""
    return f"swh:1:{_SWHID_TYPES[git_object.kind]}:{git_object.name.decode()}"


def _require_sha1(repository: Repository) -> None:
    """Raise SwhidError for a SHA-256 repository, whose commits and tags have no SWHIDs."""
    if not repository.sha1:
        raise SwhidError(
            f"{display(shown_path(repository.top))} is a SHA-256 repository. Its commits and tags have no "
            "SWHIDs, because SWHIDs use SHA-1; use its files and directories instead"
        )


def _read_verified(repository: Repository, read: ObjectReader, object_id: bytes) -> GitObject:
    """Read an object, and check that its content hashes to its id."""
    git_object = read(object_id)
    if git_object is None or hash_object(git_object.kind, git_object.body) != object_id:
        raise SwhidError(
            f"{display(shown_path(repository.top))}: the object {display(object_id)} is missing or corrupt; "
            "run `git fsck` there, or clone it again"
        )
    return git_object


def peel(repository: Repository, ref: str) -> list[GitObject]:
    """Return the object that `ref` points at, followed by the target of each annotated tag in turn.

    For example, a branch gives `[commit]` and an annotated tag gives `[tag, commit]`. An unknown ref gives `[]`.
    If a tag and a branch have the same name, the tag is used, as in git.
    """
    _require_sha1(repository)
    object_id = repository.resolve(to_bytes(ref))
    if object_id is None:
        return []
    with repository.objects() as read:
        chain = [_read_verified(repository, read, object_id)]
        while chain[-1].kind == b"tag":
            chain.append(_read_verified(repository, read, tree_or_target_id(chain[-1])))
    return chain


def tree_or_target_id(git_object: GitObject) -> bytes:
    """Return the id of a commit's tree, or of a tag's target."""
    first_line = git_object.body.partition(b"\n")[0]  # "tree <id>" or "object <id>"
    return first_line.partition(b" ")[2]


def require_ref(repository: Repository, ref: str) -> list[GitObject]:
    """Return the same objects as `peel`, but raise SwhidError for an unknown ref."""
    chain = peel(repository, ref)
    if not chain:
        remedy = "commit something first" if ref == "HEAD" else "fetch it, or check its spelling"
        raise SwhidError(f"{display(shown_path(repository.top))} has no {display(ref)}; {remedy}")
    return chain


def commit_at(repository: Repository, ref: str) -> GitObject:
    """Return the commit that `ref` leads to, or raise SwhidError if it leads to none."""
    commit = require_ref(repository, ref)[-1]
    if commit.kind != b"commit":
        raise SwhidError(f"{display(ref)} is a {commit.kind.decode()}, not a commit; specify a branch, tag or commit")
    return commit


def files_of(repository: Repository, commit: GitObject) -> Listing:
    """Return the mode and id of each file in a commit, after verifying them against the commit's tree id."""
    tree_id = tree_or_target_id(commit)
    files = StoredFiles.tree(repository, tree_id).raw_listing(b"")
    if hash_tree(files) != tree_id:
        # An old tree with unusual modes or empty subtrees is valid, but its id cannot be recomputed from a listing.
        _verify_tree_objects(repository, tree_id)
    return files


def _verify_tree_objects(repository: Repository, root_id: bytes) -> None:
    """Check that a tree and all its subtrees hash to their ids."""
    tree_ids = [root_id]
    for record in repository.run("ls-tree", "-r", "-d", "-z", root_id).split(b"\0")[:-1]:
        _, kind, object_id = record.split()[:3]  # "040000 tree <id>\t<path>"
        if kind == b"tree":
            tree_ids.append(object_id)
    with repository.objects() as read:
        for tree_id in tree_ids:
            _read_verified(repository, read, tree_id)


def branches_of(repository: Repository) -> Branches:
    """Return HEAD and every ref in the repository, with their targets. `swh identify` hashes the same set."""
    _require_sha1(repository)
    process = repository.attempt("for-each-ref", "--format=%(refname) %(objectname) %(symref)")
    if process.returncode or b"broken ref" in process.stderr:  # for a broken ref, git only warns and omits it
        raise repository.failure(process.stderr)
    object_ids = {}
    aliases = {}
    for line in process.stdout.split(b"\n")[:-1]:
        name, object_id, target_ref = line.split(b" ")
        object_ids[name] = object_id
        if target_ref:
            aliases[name] = target_ref
    aliases |= _read_symbolic_refs(repository)

    current_branch = repository.attempt("symbolic-ref", "--quiet", "HEAD").stdout.removesuffix(b"\n")
    if current_branch:
        aliases.setdefault(b"HEAD", current_branch)
    else:  # HEAD is detached
        object_ids[b"HEAD"] = require_ref(repository, "HEAD")[0].name

    swhids = {}
    with repository.objects() as read:
        for object_id in set(object_ids.values()):
            swhids[object_id] = swhid_of_object(_read_verified(repository, read, object_id))
    branches = {name: swhids[object_id] for name, object_id in object_ids.items()}
    for name, target_ref in aliases.items():
        branches[name] = ALIAS + to_text(target_ref)
    return branches


def _read_symbolic_refs(repository: Repository) -> dict[bytes, bytes]:
    """Return the direct target of each symbolic ref, by reading the files in the git directory.

    `git for-each-ref` is not enough, because it omits a symbolic ref whose target is missing, and follows a chain of
    symbolic refs to its end. A repository in the reftable format has no such files, so the result is then empty.
    """
    common_dir = repository.run("rev-parse", "--git-common-dir").removesuffix(b"\n")
    common_dir = os.path.join(repository.top, common_dir)
    if os.path.isdir(common_dir + b"/reftable"):
        return {}
    ref_files = {b"refs/" + name: common_dir + b"/refs/" + name for name in walk(common_dir + b"/refs")}
    ref_files[b"HEAD"] = repository.git_dir + b"/HEAD"
    targets = {}
    for name, path in ref_files.items():
        if name.endswith(b".lock"):
            continue
        content = read_small(path)
        if content and content.startswith(b"ref:"):
            targets[name] = content.removeprefix(b"ref:").strip()
    return targets


def remote_url(repository: Repository) -> str | None:
    """Return the configured URL of `origin`, or else of the alphabetically first remote, or None without a remote."""
    output = repository.attempt("config", "-z", "--get-regexp", r"^remote\..*\.url$").stdout
    urls: dict[bytes, bytes] = {}
    for record in output.split(b"\0")[:-1]:
        key, _, url = record.partition(b"\n")
        urls.setdefault(key, url)  # if a remote has several URLs, git fetches from the first
    if not urls:
        return None
    return to_text(urls.get(b"remote.origin.url") or urls[min(urls)])


def is_missing_from_shallow_clone(repository: Repository, ref: str) -> bool:
    """Return whether `ref` is missing and the repository is a shallow clone, which may be the reason.

    This is common in CI, where submodules are checked out shallow and without tags.
    """
    return os.path.exists(repository.git_dir + b"/shallow") and repository.resolve(to_bytes(ref)) is None
