"""A bare repository that fetches from one origin. Nothing is checked out or run."""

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
from ....git.repository import Repository, clean_environment, complaint, git_program, run_git
from ....progress import meter
from ..processes import run_unattended

_QUIET_VARIABLES = {
    "GIT_ALLOW_PROTOCOL": ":".join(PROTOCOLS),
    "GIT_ASKPASS": "",
    "SSH_ASKPASS_REQUIRE": "never",
    "GCM_INTERACTIVE": "never",
    "GIT_HTTP_LOW_SPEED_LIMIT": "1",
    "GIT_HTTP_LOW_SPEED_TIME": "30",
}
_SETTINGS = (f"core.hooksPath={os.devnull}", "credential.interactive=false", "gc.auto=0", "maintenance.auto=false")

ALL_REFS = ("refs/heads/*:refs/heads/*", "refs/tags/*:refs/tags/*")
_CANNOT_PACK = "pack-objects|upload-pack|bad pack|early EOF|index-pack"  # as from a mirror that lacks some files
_BLOBS_AT_ONCE = 700  # as many ids as a command line holds on Windows
_MOST_WITHHELD = 50  # blobs that a server may lack, as one without its largest files does


class Remote:
    def __init__(self, origin: Origin, folder: str, is_its_own: bool = False) -> None:
        """It lives in a new folder inside `folder`, unless that `is_its_own`."""
        self.origin = origin
        self._directory = folder if is_its_own else tempfile.mkdtemp(dir=folder)
        self._lacks_blobs = False
        self._withheld: set[bytes] = set()
        directory = os.fsencode(self._directory)
        environment = clean_environment() | {"GIT_DEFAULT_HASH": "sha1", "GIT_DEFAULT_REF_FORMAT": "files"}
        run_git(directory, "init", "--quiet", "--bare", "--template=", environment=environment)
        self.repository = Repository(directory, directory, True, True, environment | {"GIT_DIR": self._directory})

    def advertised(self, *patterns: str) -> list[str]:
        return list(self.targets(*patterns))

    def targets(self, *patterns: str) -> dict[str, str]:
        """What each ref leads to, through any tag object."""
        rows = [
            row.split("\t")
            for row in to_text(self._online("ls-remote", "--", self.origin.url, *patterns)).split("\n")[:-1]
        ]
        if any(len(object_id) > len(EMPTY_BLOB) for object_id, _ in rows):
            raise SwhidError(
                f"{display(self.origin.public)} is a SHA-256 repository, whose commits have no SWHID; "
                "give --upstream an archive of the release, such as `git archive` makes"
            )
        return {name.removesuffix("^{}"): object_id for object_id, name in rows}

    def fetch(self, *refspecs: str, depth: bool = True, blobs: bool = True) -> None:
        """Without `depth`, the whole history. A server that cannot leave blobs out sends them."""
        is_shallow = os.path.exists(self.repository.git_dir + b"/shallow")
        options = ["--depth=1"] if depth else ["--unshallow"] if is_shallow else ["--update-shallow"]
        self._lacks_blobs |= not blobs
        try:
            self._fetch(["--prune", *options], refspecs)
        except SwhidError as error:
            if depth and "shallow" in str(error):  # a plain web server cannot cut a history short
                self.fetch(*refspecs, depth=False, blobs=blobs)
            elif not self._lacks_blobs and re.search(_CANNOT_PACK, str(error)):
                self.fetch(*refspecs, depth=depth, blobs=False)
            else:
                raise

    def fetch_blobs(self, ids: Collection[bytes]) -> None:
        """Those of them that were left out, and that the server has."""
        if not (self._lacks_blobs and ids):
            return
        answers = self.repository.run("cat-file", "--batch-check", stdin=b"\n".join([*sorted(ids), b""]))
        missing = re.findall(rb"(?m)^(\w+) missing$", answers)
        for start in range(0, len(missing), _BLOBS_AT_ONCE):
            self._fetch_by_id(missing[start : start + _BLOBS_AT_ONCE])

    def _fetch_by_id(self, ids: list[bytes]) -> None:
        while wanted := [each.decode() for each in ids if each not in self._withheld]:
            try:
                # Told which commits we have, a server would take their files for sent.
                self._fetch([], wanted, "fetch.negotiationAlgorithm=noop")
                return
            except SwhidError as error:
                refused = re.search("not our ref ([0-9a-f]{40})", str(error))
                if refused is None or refused[1] not in wanted or len(self._withheld) >= _MOST_WITHHELD:
                    raise
                self._withheld.add(refused[1].encode())

    def _fetch(self, options: Sequence[str], wanted: Sequence[str], *settings: str) -> None:
        source = self.origin.url
        if self._lacks_blobs:
            # git filters only what comes from a named remote that promises the rest. That is said anew each time:
            # the address may hold a password, and no other command may go online for a missing object.
            promise = (f"url={source}", "promisor=true", "partialCloneFilter=blob:none")
            settings += tuple(f"remote.upstream.{each}" for each in promise)
            source, options = "upstream", [*options, "--filter=blob:none"]
        arguments = ("fetch", "--progress", "--no-tags", "--force", *options, "--", source, *wanted)
        with _fetch_progress() as watch:
            self._online(*arguments, settings=settings, watch=watch)

    def _online(
        self, *arguments: str, settings: Sequence[str] = (), watch: Callable[[str], object] | None = None
    ) -> bytes:
        environment = self.repository.environment | _QUIET_VARIABLES
        if not (
            {"GIT_SSH", "GIT_SSH_COMMAND"} & environment.keys()
            or self.repository.attempt("config", "core.sshCommand").stdout
        ):
            environment["GIT_SSH_COMMAND"] = "ssh -o BatchMode=yes -o ConnectTimeout=30"
        options = (word for setting in (*_SETTINGS, *settings) for word in ("-c", setting))
        done = run_unattended([git_program(), *options, *arguments], self._directory, environment, watch)
        if done.returncode:
            raise self.origin.unreachable(complaint(done.stderr))
        return done.stdout


def _gitpython() -> Any:
    os.environ["GIT_PYTHON_GIT_EXECUTABLE"] = git_program()  # it runs git as it is imported
    import git

    return git


@contextmanager
def _fetch_progress() -> Iterator[Callable[[str], object] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    reporter, received = _gitpython().RemoteProgress(), 0
    with meter("object", doing="fetching") as advance:

        def update(stage: int, done: float, *_: object) -> None:
            nonlocal received
            if stage & reporter.RECEIVING:
                advance(int(done) - received)
                received = int(done)

        reporter.update = update
        yield reporter.new_message_handler()
