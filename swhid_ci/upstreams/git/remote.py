"""A temporary bare repository that fetches from one origin. Nothing is checked out or run."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ...core.listing import EMPTY_BLOB
from ...core.names import display, to_text
from ...errors import SwhidError
from ...git.repository import Repository, clean_environment, complaint, git_program, run_git
from ...progress import meter
from ..origins import PROTOCOLS, Origin
from ..processes import run_unattended

if TYPE_CHECKING:
    from git import Repo

_QUIET_VARIABLES = {
    "GIT_ALLOW_PROTOCOL": ":".join(PROTOCOLS),
    "GIT_ASKPASS": "",
    "SSH_ASKPASS_REQUIRE": "never",
    "GCM_INTERACTIVE": "never",
    "GIT_HTTP_LOW_SPEED_LIMIT": "1",
    "GIT_HTTP_LOW_SPEED_TIME": "30",
}
_SETTINGS = (f"core.hooksPath={os.devnull}", "credential.interactive=false", "gc.auto=0", "maintenance.auto=false")


class Remote:
    def __init__(self, origin: Origin, scratch: str) -> None:
        self.origin = origin
        self._directory = tempfile.mkdtemp(dir=scratch)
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
        options = ["--depth=1"] if depth else ["--unshallow"] if is_shallow else []
        source = self.origin.url
        if not blobs:  # git filters only what comes from a named remote that promises the rest
            settings = {"remote.upstream.url": source, "remote.upstream.promisor": "true"}
            for key, value in settings.items():
                self.repository.run("config", key, value)
            source, options = "upstream", [*options, "--filter=blob:none"]
        try:
            with _fetch_progress() as watch:
                self._online(
                    "fetch", "--progress", "--no-tags", "--force", *options, "--", source, *refspecs, watch=watch
                )
        except SwhidError as error:
            if not (depth and "shallow" in str(error)):  # a plain web server cannot cut a history short
                raise
            self.fetch(*refspecs, depth=False, blobs=blobs)

    @contextmanager
    def history(self) -> Iterator[Repo]:
        """What has been fetched, for GitPython, which may not go online by itself."""
        with _gitpython().Repo(self._directory, expand_vars=False) as repository:
            objects = os.path.join(self._directory, "objects")
            repository.git.update_environment(**self.repository.environment, GIT_OBJECT_DIRECTORY=objects)
            yield repository

    def _online(self, *arguments: str, watch: Callable[[str], object] | None = None) -> bytes:
        environment = self.repository.environment | _QUIET_VARIABLES
        if not (
            {"GIT_SSH", "GIT_SSH_COMMAND"} & environment.keys()
            or self.repository.attempt("config", "core.sshCommand").stdout
        ):
            environment["GIT_SSH_COMMAND"] = "ssh -o BatchMode=yes -o ConnectTimeout=30"
        settings = (word for setting in _SETTINGS for word in ("-c", setting))
        done = run_unattended([git_program(), *settings, *arguments], self._directory, environment, watch)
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
