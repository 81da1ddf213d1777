"""Finds a git repository and runs plumbing in it, as bytes."""

import os
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple, Protocol

from ..core.names import command, display, escape_controls, to_text
from ..errors import SwhidError
from ..files.disk import relative_to
from ..files.programs import find_program

# A hook inherits these for its own repository. In any other, submodules included, they mislead git.
_OBJECT_VARIABLES = ("GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES")
_LOCAL_VARIABLES = (
    *_OBJECT_VARIABLES,
    *("GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_INDEX_FILE", "GIT_PREFIX", "GIT_NAMESPACE"),
    *("GIT_IMPLICIT_WORK_TREE", "GIT_GRAFT_FILE", "GIT_SHALLOW_FILE", "GIT_QUARANTINE_PATH"),
    *("GIT_GLOB_PATHSPECS", "GIT_NOGLOB_PATHSPECS", "GIT_ICASE_PATHSPECS"),
)
_FIXED_VARIABLES = {
    "LC_ALL": "C",  # a few of git's messages are read
    "GIT_NO_REPLACE_OBJECTS": "1",
    "GIT_LITERAL_PATHSPECS": "1",
    "GIT_OPTIONAL_LOCKS": "0",
    "GIT_TERMINAL_PROMPT": "0",
    "GIT_NO_LAZY_FETCH": "1",  # a partial clone must not go online for a missing object
    "GIT_ALLOW_PROTOCOL": "",  # the same, for a git that lacks the variable above
    "GIT_FLUSH": "1",
}

RESOLVE = ("rev-parse", "--verify", "--quiet", "--end-of-options")

Argument = str | bytes


class GitMissing(SwhidError):
    def __init__(self) -> None:
        super().__init__("this needs git, which is not on PATH; install it")


def git_program() -> str:
    if (program := find_program("git")) is None:
        raise GitMissing
    return program


def _git(directory: bytes) -> list[Argument]:
    return [git_program(), "-c", "core.fsmonitor=false", "-C", directory]


def clean_environment() -> dict[str, str]:
    inherited = {key: value for key, value in os.environ.items() if key not in _LOCAL_VARIABLES}
    return inherited | _FIXED_VARIABLES


def detached_environment() -> dict[str, str]:
    """For a git that must find no repository. It then hashes with SHA-1, whatever the project uses."""
    return clean_environment() | {"GIT_DIR": os.devnull, "GIT_DEFAULT_HASH": "sha1"}


def run_git(
    directory: bytes, *arguments: Argument, environment: Mapping[str, str], stdin: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(
        [*_git(directory), *arguments], input=stdin, capture_output=True, env=environment, check=False
    )


def complaint(stderr: bytes) -> str:
    """The line of git's standard error that says what went wrong."""
    lines = to_text(stderr).strip().splitlines() or ["no message"]
    line = next((line for line in lines if line.startswith(("fatal:", "error:"))), lines[0])
    return escape_controls(line.removeprefix("fatal: ").removeprefix("error: ")[:400])


class GitObject(NamedTuple):
    name: bytes  # the id that git files it under
    kind: bytes
    body: bytes


class ObjectReader(Protocol):
    def __call__(self, name: bytes, limit: int = ...) -> GitObject | None: ...


class Repository:
    """A work tree or a bare repository. Paths are relative to `top`."""

    def __init__(self, top: bytes, git_dir: bytes, bare: bool, sha1: bool, environment: dict[str, str]) -> None:
        self.top = top
        self.git_dir = git_dir
        self.bare = bare
        self.sha1 = sha1
        self.environment = environment
        self._ahead: dict[tuple[Argument, ...], Callable[[], subprocess.CompletedProcess[bytes] | None]] = {}

    def attempt(self, *arguments: Argument, stdin: bytes = b"", **variables: str) -> subprocess.CompletedProcess[bytes]:
        if (wait := self._ahead.pop(arguments, None)) and (done := wait()):
            return done
        return run_git(self.top, *arguments, environment=self.environment | variables, stdin=stdin)

    def run_ahead(self, *arguments: Argument) -> None:
        """Start a command on another core. The next `attempt` or `run` of the same takes its result."""
        finished: list[subprocess.CompletedProcess[bytes]] = []

        def work() -> None:
            with suppress(OSError, SwhidError):  # running it again will say what is wrong
                finished.append(run_git(self.top, *arguments, environment=self.environment))

        def wait() -> subprocess.CompletedProcess[bytes] | None:
            thread.join()
            return finished[0] if finished else None

        (thread := threading.Thread(target=work)).start()
        self._ahead[arguments] = wait

    def run(self, *arguments: Argument, stdin: bytes = b"", **variables: str) -> bytes:
        done = self.attempt(*arguments, stdin=stdin, **variables)
        if done.returncode:
            raise self.failure(done.stderr)
        return done.stdout

    def failure(self, stderr: bytes) -> SwhidError:
        return SwhidError(f"git failed in {display(self.top)}: {complaint(stderr)}; repair that, or clone it again")

    def resolve(self, revision: Argument) -> bytes | None:
        """The id that git has on file for a revision expression."""
        done = self.attempt(*RESOLVE, revision)
        found = done.stdout.strip()
        return found if done.returncode == 0 and found.isalnum() else None

    def ignores(self, path: bytes) -> bool:
        return not self.attempt("check-ignore", "--quiet", b"./" + path, GIT_LITERAL_PATHSPECS="0").returncode

    @cached_property
    def edits_noticed(self) -> set[bytes]:
        """The files whose stat data tells git that they changed. It will stage no other."""
        return set(self.attempt("diff-files", "--name-only", "--ignore-submodules", "-z").stdout.split(b"\0")[:-1])

    @cached_property
    def _core(self) -> dict[bytes, bool]:
        pattern = r"^core\.(filemode|symlinks|sparsecheckout)$"
        rows = self.attempt("config", "--type=bool", "--get-regexp", pattern).stdout.splitlines()
        return {row.split()[0]: row.endswith(b"true") for row in rows}

    @property
    def has_exec_bits(self) -> bool:
        return self._core.get(b"core.filemode", True) and os.name != "nt"

    @property
    def has_symlinks(self) -> bool:
        return self._core.get(b"core.symlinks", True)

    @property
    def is_sparse(self) -> bool:
        return self._core.get(b"core.sparsecheckout", False)

    @contextmanager
    def objects(self, **variables: str) -> Iterator[ObjectReader]:
        """Yield a reader of objects by name, served by one git process. It gives None where git has none."""
        process: subprocess.Popen[bytes] | None = None

        def stop() -> None:
            nonlocal process
            if process:
                with suppress(OSError), process:
                    process.kill()
            process = None

        def read(name: bytes, limit: int = 1 << 40) -> GitObject | None:
            nonlocal process
            if b"\n" in name:  # the protocol has a line a request
                name = self.resolve(name) or b""
            process = process or subprocess.Popen(
                [*_git(self.top), "cat-file", "--batch"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=self.environment | variables,
            )
            assert process.stdin
            assert process.stdout
            with suppress(OSError):
                process.stdin.write(name + b"\n")
                process.stdin.flush()
            header = process.stdout.readline().split()
            if len(header) == 3 and header[2].isdigit() and (size := int(header[2])) <= limit:
                body = process.stdout.read(size)
                if process.stdout.read(1):
                    return GitObject(header[0], header[1], body)
            if header[-1:] != [b"missing"]:
                stop()  # git died on a corrupt object, or is sending one that is over the limit
            return None

        try:
            yield read
        finally:
            stop()


def repository_top(directory: bytes) -> bytes | None:
    """The nearest directory upward that holds a `.git`, found without running git."""
    while not os.path.lexists(os.path.join(directory, b".git")):
        if directory == (directory := os.path.dirname(directory)):
            return None
    return directory


def discover(directory: bytes, environment: dict[str, str] | None = None) -> Repository | None:
    """The repository that holds `directory`, a real absolute path. Raises where git refuses to open it."""
    environment = environment or clean_environment()
    questions = ("--is-inside-work-tree", "--show-object-format", "--show-cdup", "--absolute-git-dir")
    done = run_git(directory, "rev-parse", *questions, environment=environment)
    if done.returncode:
        if b"safe.bareRepository" in done.stderr:
            named = os.environ.get("GIT_DIR")  # as git sets it for a server's hooks
            if (
                named
                and "GIT_DIR" not in environment
                and relative_to(directory, git_dir := os.fsencode(os.path.realpath(named))) is not None
            ):
                return discover(git_dir, environment | {"GIT_DIR": os.fsdecode(git_dir)})
            raise SwhidError(
                f"git uses the bare repository {display(directory)} only if it is named (safe.bareRepository); "
                "if you trust it, set GIT_DIR to it"
            )
        if b"safe.directory" in done.stderr:
            owned = to_text(repository_top(directory) or directory)
            remedy = command("git", "config", "--global", "--add", "safe.directory", owned)
            raise SwhidError(
                f"git refuses the repository at {display(owned)}, because another user owns it "
                "(safe.directory). If you trust it, run:"
            ).then_run(remedy)
        if b"not a git repository" in done.stderr:
            return None
        raise SwhidError(f"git cannot open {display(directory)}: {complaint(done.stderr)}; repair that first")
    inside, object_format, rest = done.stdout.removesuffix(b"\n").split(b"\n", 2)
    sha1 = object_format != b"sha256"
    if inside != b"true":
        # No line for --show-cdup, or one with the work tree's path when run from inside a git directory.
        git_dir = os.path.realpath(rest if os.path.isdir(rest) else rest.rpartition(b"\n")[2])
        return Repository(git_dir, git_dir, True, sha1, environment)
    way_up, git_dir = rest.split(b"\n", 1)
    top = os.path.normpath(os.path.join(directory, way_up))
    return Repository(top, os.path.realpath(git_dir), False, sha1, environment)


def open_exactly(directory: bytes) -> Repository | None:
    """The repository whose top is `directory`, never one further up."""
    directory = os.path.realpath(directory)
    if not any(os.path.lexists(os.path.join(directory, marker)) for marker in (b".git", b"HEAD")):
        return None
    repository = discover(directory)
    return repository if repository and os.path.samefile(repository.top, directory) else None


def open_project(directory: bytes) -> Repository | None:
    """The project's repository, set up with what a running hook or `git --git-dir` passed for it."""
    repository = discover(directory)
    passed = {key: os.path.realpath(os.environ[key]) for key in ("GIT_DIR", "GIT_WORK_TREE") if os.environ.get(key)}
    is_hooks_own = "GIT_DIR" not in passed or bool(repository and repository.git_dir == os.fsencode(passed["GIT_DIR"]))
    if not is_hooks_own and "GIT_WORK_TREE" in passed:
        detached = discover(directory, clean_environment() | passed)
        if detached and not detached.bare:
            repository, is_hooks_own = detached, True
    if repository is None:
        return None
    if is_hooks_own:
        repository.environment |= {key: os.environ[key] for key in _OBJECT_VARIABLES if key in os.environ}
    # `commit -a` and `commit PATH` stage into a temporary index; without it we would check the old content.
    if index := os.environ.get("GIT_INDEX_FILE"):
        index_file = os.path.join(repository.top, os.fsencode(index))
        home = os.path.realpath(os.path.dirname(index_file))
        is_git_dir = os.path.exists(os.path.join(home, b"HEAD"))
        if home == repository.git_dir or (os.path.isdir(home) and not is_git_dir):
            repository.environment["GIT_INDEX_FILE"] = os.fsdecode(index_file)
    return repository


def search_path(start: bytes) -> list[bytes]:
    """The directories upward from `start`, as far as the repository's root."""
    top = repository_top(start)
    directories = [start]
    while directories[-1] not in (top, parent := os.path.dirname(directories[-1])):
        directories.append(parent)
    return directories
