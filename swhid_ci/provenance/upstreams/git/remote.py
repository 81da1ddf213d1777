"""Fetches from an upstream git repository into a local bare repository. Nothing is checked out or executed.

To download less, a fetch can be shallow (one commit) or partial (commits and trees without file contents, which git
calls blobs). After a partial fetch, `Remote.fetch_blobs` downloads the files that turn out to be needed.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ....core.listing import EMPTY_BLOB
from ....core.names import display, to_text
from ....ecosystem_base.origins import PROTOCOLS, Origin
from ....errors import SwhidError
from ....git.repository import Repository, clean_environment, git_error_message, git_program, run_git
from ....progress import progress_bar
from ..processes import run_unattended

# These restrict git to the allowed protocols, stop it from prompting, and make it give up on a stalled transfer.
_UNATTENDED_VARIABLES = {
    "GIT_ALLOW_PROTOCOL": ":".join(PROTOCOLS),
    "GIT_ASKPASS": "",
    "SSH_ASKPASS_REQUIRE": "never",
    "GCM_INTERACTIVE": "never",
    "GIT_HTTP_LOW_SPEED_LIMIT": "1",
    "GIT_HTTP_LOW_SPEED_TIME": "30",
}
_SETTINGS = (f"core.hooksPath={os.devnull}", "credential.interactive=false", "gc.auto=0", "maintenance.auto=false")

ALL_REFS = ("refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*")
# Git's errors when the server cannot build a pack, which happens with a mirror that lacks some blobs.
_PACK_ERROR = "pack-objects|upload-pack|bad pack|early EOF|index-pack"
_MAX_BLOBS_PER_FETCH = 700  # as many ids as fit on a Windows command line
_MAX_UNAVAILABLE_BLOBS = 50  # a mirror may omit its largest files, and finding each one costs a fetch


class Remote:
    """A local bare repository that fetches from one upstream."""

    def __init__(self, origin: Origin, directory: str, in_place: bool = False) -> None:
        """Create the repository in a new subdirectory of `directory`, or with `in_place`, use `directory` itself."""
        self.origin = origin
        self._directory = directory if in_place else tempfile.mkdtemp(dir=directory)
        self._is_partial = False
        self._unavailable_blobs: set[bytes] = set()
        git_dir = os.fsencode(self._directory)
        environment = clean_environment() | {"GIT_DEFAULT_HASH": "sha1", "GIT_DEFAULT_REF_FORMAT": "files"}
        run_git(git_dir, "init", "--quiet", "--bare", "--template=", environment=environment)
        self.repository = Repository(git_dir, git_dir, True, True, environment | {"GIT_DIR": self._directory})

    def targets(self, *patterns: str) -> dict[str, str]:
        """Return the object id of each upstream ref that matches a pattern. Annotated tags are dereferenced."""
        output = to_text(self._run_online("ls-remote", "--", self.origin.url, *patterns))
        targets = {}
        for line in output.split("\n")[:-1]:
            object_id, name = line.split("\t")
            if len(object_id) > len(EMPTY_BLOB):
                raise SwhidError(
                    f"{display(self.origin.public)} is a SHA-256 repository, whose commits have no SWHID; "
                    "give --upstream an archive of the release, such as `git archive` makes"
                )
            # An annotated tag is followed by a line for "NAME^{}" with its commit, which replaces the tag's own id.
            targets[name.removesuffix("^{}")] = object_id
        return targets

    def fetch(self, *refspecs: str, shallow: bool = True, blobs: bool = True) -> None:
        """Fetch refs: only their last commit if `shallow`, and otherwise their whole history.

        `blobs=False` asks the server to omit file contents. A server that cannot do that sends them anyway.
        """
        if shallow:
            depth_option = "--depth=1"
        elif os.path.exists(self.repository.git_dir + b"/shallow"):
            depth_option = "--unshallow"
        else:
            depth_option = "--update-shallow"
        if not blobs:
            self._is_partial = True
        try:
            self._run_fetch(["--prune", depth_option], refspecs)
        except SwhidError as error:
            if shallow and "shallow" in str(error):  # a static web server does not support shallow fetches
                self.fetch(*refspecs, shallow=False, blobs=blobs)
            elif not self._is_partial and re.search(_PACK_ERROR, str(error)):
                self.fetch(*refspecs, shallow=shallow, blobs=False)
            else:
                raise

    def fetch_blobs(self, ids: Collection[bytes]) -> None:
        """Fetch any of these blobs that a partial fetch omitted. Blobs that the server lacks are skipped."""
        if not self._is_partial or not ids:
            return
        output = self.repository.run("cat-file", "--batch-check", stdin=b"\n".join([*sorted(ids), b""]))
        missing = re.findall(rb"(?m)^(\w+) missing$", output)
        for start in range(0, len(missing), _MAX_BLOBS_PER_FETCH):
            self._fetch_blob_batch(missing[start : start + _MAX_BLOBS_PER_FETCH])

    def _fetch_blob_batch(self, ids: list[bytes]) -> None:
        """Fetch blobs by id. One unavailable blob fails the whole fetch, so retry without it."""
        while True:
            remaining = [blob_id.decode() for blob_id in ids if blob_id not in self._unavailable_blobs]
            if not remaining:
                return
            try:
                # Skip negotiation. If the server knew which commits we have, it would assume that we have their blobs.
                self._run_fetch([], remaining, "fetch.negotiationAlgorithm=noop")
                return
            except SwhidError as error:
                refusal = re.search("not our ref ([0-9a-f]{40})", str(error))
                if refusal is None or refusal[1] not in remaining:
                    raise
                if len(self._unavailable_blobs) >= _MAX_UNAVAILABLE_BLOBS:
                    raise
                self._unavailable_blobs.add(refusal[1].encode())

    def _run_fetch(self, options: Sequence[str], refspecs: Sequence[str], *settings: str) -> None:
        """Run `git fetch` with these options and configuration settings."""
        source = self.origin.url
        if self._is_partial:
            # Git filters blobs only for a named "promisor" remote. That remote is never saved in the configuration,
            # because its URL may contain a password, and other commands must not go online for a missing object.
            settings += (
                f"remote.upstream.url={source}",
                "remote.upstream.promisor=true",
                "remote.upstream.partialCloneFilter=blob:none",
            )
            source = "upstream"
            options = [*options, "--filter=blob:none"]
        arguments = ("fetch", "--progress", "--no-tags", "--force", *options, "--", source, *refspecs)
        with _fetch_progress() as watch:
            self._run_online(*arguments, settings=settings, watch=watch)

    def _run_online(
        self, *arguments: str, settings: Sequence[str] = (), watch: Callable[[str], object] | None = None
    ) -> bytes:
        """Run a git command that contacts the upstream, and return its standard output."""
        environment = self.repository.environment | _UNATTENDED_VARIABLES
        has_ssh_variable = "GIT_SSH" in environment or "GIT_SSH_COMMAND" in environment
        if not has_ssh_variable and not self.repository.attempt("config", "core.sshCommand").stdout:
            environment["GIT_SSH_COMMAND"] = "ssh -o BatchMode=yes -o ConnectTimeout=30"

        command = [git_program()]
        for setting in (*_SETTINGS, *settings):
            command += ["-c", setting]
        command += arguments
        process = run_unattended(command, self._directory, environment, watch)
        if process.returncode:
            raise self.origin.unreachable(git_error_message(process.stderr))
        return process.stdout


def _import_gitpython() -> Any:
    """Import GitPython, after telling it which git to use, because it runs git while it is imported."""
    os.environ["GIT_PYTHON_GIT_EXECUTABLE"] = git_program()
    import git

    return git


@contextmanager
def _fetch_progress() -> Iterator[Callable[[str], object] | None]:
    """Provide a callback that turns git's progress lines into a progress meter, or None if there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    parser = _import_gitpython().RemoteProgress()
    received = 0
    with progress_bar("object", doing="fetching") as advance:

        def update(stage: int, total_received: float, *_: object) -> None:
            nonlocal received
            if stage & parser.RECEIVING:
                advance(int(total_received) - received)
                received = int(total_received)

        parser.update = update
        yield parser.new_message_handler()
