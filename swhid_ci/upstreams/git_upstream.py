"""Fetches one commit of a git upstream into a temporary bare repository. Nothing is checked out or run."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

from ..core.causes import LARGEST_EXPLAINED
from ..core.listing import Listing, hex_of, id_of
from ..core.names import display, to_text
from ..errors import SwhidError
from ..git import history
from ..git.repository import Repository, clean_environment, complaint, run_git
from .origins import PROTOCOLS, Origin, require_plain_ref

LONGEST_FETCH_SECONDS = 900
_FETCHED = "refs/upstream"
_QUIET_VARIABLES = {
    "GIT_ALLOW_PROTOCOL": ":".join(PROTOCOLS),
    "GIT_ASKPASS": "",
    "SSH_ASKPASS_REQUIRE": "never",
    "GCM_INTERACTIVE": "never",
    "GIT_HTTP_LOW_SPEED_LIMIT": "1",
    "GIT_HTTP_LOW_SPEED_TIME": "30",
}


class RefIsGone(SwhidError):
    """Upstream answered, and has no such ref."""


class GitUpstream:
    """`anchor` is what `ref` names now. For a branch, that is `recorded` while it is still in its history."""

    def __init__(self, origin: Origin, ref: str | None, scratch: str, recorded: str | None = None) -> None:
        if ref is not None:
            require_plain_ref(ref)
        self._origin = origin
        directory = os.fsencode(scratch)
        environment = clean_environment() | {"GIT_DEFAULT_HASH": "sha1"}
        run_git(directory, "init", "--quiet", "--bare", "--template=", environment=environment)
        self._repository = Repository(directory, directory, True, True, environment | {"GIT_DIR": scratch})
        self.ref = ref
        name = self._fetch_ref(ref or "HEAD", recorded)
        self.anchor: str | None = history.swhid_of_object(history.require_ref(self._repository, name)[0])
        self.files: Listing = history.files_of(self._repository, history.commit_at(self._repository, name))

    def contents(self, paths: set[bytes]) -> dict[bytes, bytes]:
        with self._repository.objects() as read:
            blobs = {path: read(id_of(self.files[path]), LARGEST_EXPLAINED) for path in paths}
        return {path: blob.body for path, blob in blobs.items() if blob}

    def _fetch_ref(self, ref: str, recorded: str | None) -> str:
        """Fetch, and return the name that the wanted object has here."""
        # A branch is recorded by its full name, so that one cannot stand in for a deleted tag.
        candidates = [f"refs/tags/{ref}", *([] if recorded else [f"refs/heads/{ref}"])]
        candidates = [ref] if ref == "HEAD" or ref.startswith("refs/") else candidates
        advertised = to_text(self._online("ls-remote", "--", self._origin.url, *candidates)).split()
        if full_name := next((name for name in candidates if name in advertised), None):
            self._fetch(f"{full_name}:{_FETCHED}")
            is_branch = not full_name.startswith("refs/tags/")
            if is_branch and self.ref:
                self.ref = full_name
            if is_branch and recorded and self._repository.resolve(_FETCHED) != hex_of(recorded):
                self._deepen(f"{full_name}:{_FETCHED}")
                if (
                    self._repository.attempt(
                        "merge-base", "--is-ancestor", hex_of(recorded).decode(), _FETCHED
                    ).returncode
                    == 0
                ):
                    return hex_of(recorded).decode()
            return _FETCHED
        if re.fullmatch("[0-9a-f]{7,40}", ref):
            with suppress(SwhidError):  # servers give a commit by its id only if that is whole, and not all do
                self._fetch(f"{ref}:{_FETCHED}")
            if not self._repository.resolve(_FETCHED):
                self._deepen("refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*")
            if commit := self._repository.resolve(f"{ref}^{{commit}}"):
                self.ref = to_text(commit)
                return self.ref
        raise RefIsGone(f"{display(self._origin.public)} has no {display(ref)}; check --ref against its tags")

    def _fetch(self, refspec: str) -> None:
        try:
            self._online("fetch", "--no-tags", "--depth=1", "--", self._origin.url, refspec)
        except SwhidError as error:
            if "shallow" not in str(error):  # a plain web server cannot cut a history short
                raise
            self._deepen(refspec)

    def _deepen(self, *refspecs: str) -> None:
        is_shallow = os.path.exists(self._repository.git_dir + b"/shallow")
        self._online(
            "fetch",
            "--no-tags",
            "--force",
            *(["--unshallow"] if is_shallow else []),
            "--",
            self._origin.url,
            *refspecs,
        )

    def _online(self, *arguments: str) -> bytes:
        environment = self._repository.environment | _QUIET_VARIABLES
        if not (
            {"GIT_SSH", "GIT_SSH_COMMAND"} & environment.keys()
            or self._repository.attempt("config", "core.sshCommand").stdout
        ):
            environment["GIT_SSH_COMMAND"] = "ssh -o BatchMode=yes -o ConnectTimeout=30"
        settings = (
            f"core.hooksPath={os.devnull}",
            "credential.interactive=false",
            "gc.auto=0",
            "maintenance.auto=false",
        )
        with subprocess.Popen(
            ["git", *(word for setting in settings for word in ("-c", setting)), *arguments],
            cwd=self._repository.top,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,  # with no terminal, nothing can prompt
        ) as process:
            try:
                output, errors = process.communicate(timeout=LONGEST_FETCH_SECONDS)
            except subprocess.TimeoutExpired:
                raise self._origin.unreachable(f"no end after {LONGEST_FETCH_SECONDS} seconds") from None
            finally:
                if process.poll() is None:
                    if sys.platform != "win32":
                        os.killpg(process.pid, signal.SIGKILL)
                    process.kill()
        if process.returncode:
            raise self._origin.unreachable(complaint(errors))
        return output
