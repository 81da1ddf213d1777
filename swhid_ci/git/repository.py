"""Finds a git repository and runs git commands in it.

Git's behaviour depends on environment variables, and a hook inherits several that point at the hook's own repository.
Commands therefore run in a cleaned environment, and only `open_project` adds the hook's variables back.
That environment also stops git from prompting, using the network or taking optional locks.
"""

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

# A hook inherits these for its own repository. They would mislead git in any other, including a submodule.
_OBJECT_VARIABLES = ("GIT_OBJECT_DIRECTORY", "GIT_ALTERNATE_OBJECT_DIRECTORIES")
_LOCAL_VARIABLES = (
    *_OBJECT_VARIABLES,
    *("GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR", "GIT_INDEX_FILE", "GIT_PREFIX", "GIT_NAMESPACE"),
    *("GIT_IMPLICIT_WORK_TREE", "GIT_GRAFT_FILE", "GIT_SHALLOW_FILE", "GIT_QUARANTINE_PATH"),
    *("GIT_GLOB_PATHSPECS", "GIT_NOGLOB_PATHSPECS", "GIT_ICASE_PATHSPECS"),
)
_FIXED_VARIABLES = {
    "LC_ALL": "C",  # some of git's messages are parsed
    "GIT_NO_REPLACE_OBJECTS": "1",
    "GIT_LITERAL_PATHSPECS": "1",
    "GIT_OPTIONAL_LOCKS": "0",
    "GIT_TERMINAL_PROMPT": "0",
    "GIT_NO_LAZY_FETCH": "1",  # a partial clone must not go online for a missing object
    "GIT_ALLOW_PROTOCOL": "",  # the same, for versions of git that lack the variable above
    "GIT_FLUSH": "1",
}
_NO_SIZE_LIMIT = 1 << 40
_MAX_MESSAGE_LENGTH = 400

# The command that `Repository.resolve` runs. It is public so that callers can start it early with `run_ahead`.
RESOLVE = ("rev-parse", "--verify", "--quiet", "--end-of-options")

Argument = str | bytes


class GitMissing(SwhidError):
    """git is needed but is not installed."""

    def __init__(self) -> None:
        super().__init__("this needs git, which is not on PATH; install it")


def git_program() -> str:
    """Return the path of the git executable, or raise GitMissing."""
    program = find_program("git")
    if program is None:
        raise GitMissing
    return program


def _git_command(directory: bytes) -> list[Argument]:
    """Return the start of a git command line. fsmonitor is off, because it runs a program that the repository names."""
    return [git_program(), "-c", "core.fsmonitor=false", "-C", directory]


def clean_environment() -> dict[str, str]:
    """Return this process's environment, without the variables that point git at a particular repository."""
    inherited = {key: value for key, value in os.environ.items() if key not in _LOCAL_VARIABLES}
    return inherited | _FIXED_VARIABLES


def detached_environment() -> dict[str, str]:
    """Return an environment in which git finds no repository, and so uses SHA-1 whatever the project uses."""
    return clean_environment() | {"GIT_DIR": os.devnull, "GIT_DEFAULT_HASH": "sha1"}


def run_git(
    directory: bytes, *arguments: Argument, environment: Mapping[str, str], stdin: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    """Run git in a directory and capture its output. The caller must check the exit code."""
    return subprocess.run(
        [*_git_command(directory), *arguments], input=stdin, capture_output=True, env=environment, check=False
    )


def git_error_message(stderr: bytes) -> str:
    """Return the line of git's standard error that says what went wrong, made safe to print."""
    lines = to_text(stderr).strip().splitlines()
    if not lines:
        return "no message"
    error_lines = [line for line in lines if line.startswith(("fatal:", "error:"))]
    line = error_lines[0] if error_lines else lines[0]
    message = line.removeprefix("fatal: ").removeprefix("error: ")
    return escape_controls(message[:_MAX_MESSAGE_LENGTH])


class GitObject(NamedTuple):
    """An object in git's database."""

    name: bytes  # git's hex id for it
    kind: bytes  # blob, tree, commit or tag
    body: bytes


class ObjectReader(Protocol):
    """Reads an object by id or revision. It returns None if the object is missing, corrupt or over `limit` bytes."""

    def __call__(self, name: bytes, limit: int = ...) -> GitObject | None: ...


class Repository:
    """A git repository in which commands can be run.

    `top` is the root of the work tree, or the git directory if the repository is bare. Paths are relative to it.
    `sha1` is False if the repository uses SHA-256 object ids.
    """

    def __init__(self, top: bytes, git_dir: bytes, bare: bool, sha1: bool, environment: dict[str, str]) -> None:
        self.top = top
        self.git_dir = git_dir
        self.bare = bare
        self.sha1 = sha1
        self.environment = environment
        # Maps the arguments of each command that `run_ahead` started to a function that waits for its result.
        self._background_commands: dict[
            tuple[Argument, ...], Callable[[], subprocess.CompletedProcess[bytes] | None]
        ] = {}

    def attempt(self, *arguments: Argument, stdin: bytes = b"", **variables: str) -> subprocess.CompletedProcess[bytes]:
        """Run a git command that is allowed to fail. Keyword arguments are extra environment variables."""
        wait = self._background_commands.pop(arguments, None)
        if wait:
            process = wait()
            if process:
                return process
        return run_git(self.top, *arguments, environment=self.environment | variables, stdin=stdin)

    def run_ahead(self, *arguments: Argument) -> None:
        """Start a command in the background. The next `attempt` or `run` with the same arguments uses its result."""
        finished: list[subprocess.CompletedProcess[bytes]] = []

        def work() -> None:
            with suppress(OSError, SwhidError):  # `attempt` then runs the command again, which raises the error
                finished.append(run_git(self.top, *arguments, environment=self.environment))

        def wait() -> subprocess.CompletedProcess[bytes] | None:
            thread.join()
            return finished[0] if finished else None

        thread = threading.Thread(target=work)
        thread.start()
        self._background_commands[arguments] = wait

    def run(self, *arguments: Argument, stdin: bytes = b"", **variables: str) -> bytes:
        """Run a git command and return its output. Raise SwhidError if it fails."""
        process = self.attempt(*arguments, stdin=stdin, **variables)
        if process.returncode:
            raise self.failure(process.stderr)
        return process.stdout

    def failure(self, stderr: bytes) -> SwhidError:
        """Return the error for a git command that failed with this output."""
        return SwhidError(
            f"git failed in {display(self.top)}: {git_error_message(stderr)}; repair that, or clone it again"
        )

    def resolve(self, revision: Argument) -> bytes | None:
        """Return git's id for a revision such as `HEAD` or `v1.0:README`, or None if it does not exist."""
        process = self.attempt(*RESOLVE, revision)
        object_id = process.stdout.strip()
        if process.returncode or not object_id.isalnum():
            return None
        return object_id

    def ignores(self, path: bytes) -> bool:
        """Return whether git ignores the path."""
        # check-ignore does not accept literal pathspecs. The "./" stops a leading colon from being read as magic.
        process = self.attempt("check-ignore", "--quiet", b"./" + path, GIT_LITERAL_PATHSPECS="0")
        return process.returncode == 0

    @cached_property
    def modified_by_stat(self) -> set[bytes]:
        """Return the files that git considers modified, going by their size and timestamps.

        `git add` skips every other file, even if its content has changed.
        """
        output = self.attempt("diff-files", "--name-only", "--ignore-submodules", "-z").stdout
        return set(output.split(b"\0")[:-1])

    @cached_property
    def _core_settings(self) -> dict[bytes, bool]:
        """Return the boolean `core.*` settings that the properties below need, read with a single command."""
        pattern = r"^core\.(filemode|symlinks|sparsecheckout)$"
        lines = self.attempt("config", "--type=bool", "--get-regexp", pattern).stdout.splitlines()
        return {line.split()[0]: line.endswith(b"true") for line in lines}

    @property
    def has_exec_bits(self) -> bool:
        """Return whether the execute bits of the files in the work tree are reliable."""
        return self._core_settings.get(b"core.filemode", True) and os.name != "nt"

    @property
    def has_symlinks(self) -> bool:
        """Return whether git checks out symlinks as such, and not as text files that contain the target."""
        return self._core_settings.get(b"core.symlinks", True)

    @property
    def is_sparse(self) -> bool:
        """Return whether this is a sparse checkout, in which tracked files may be absent from the work tree."""
        return self._core_settings.get(b"core.sparsecheckout", False)

    @contextmanager
    def objects(self, **variables: str) -> Iterator[ObjectReader]:
        """Yield a function that reads objects. All reads share one `git cat-file` process, started on first use."""
        process: subprocess.Popen[bytes] | None = None

        def stop() -> None:
            nonlocal process
            if process:
                with suppress(OSError), process:
                    process.kill()
            process = None

        def read(name: bytes, limit: int = _NO_SIZE_LIMIT) -> GitObject | None:
            nonlocal process
            if b"\n" in name:  # each request must be a single line
                name = self.resolve(name) or b""
            if process is None:
                process = subprocess.Popen(
                    [*_git_command(self.top), "cat-file", "--batch"],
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
            # The reply is "<id> <type> <size>\n<body>\n", or "<name> missing\n".
            header = process.stdout.readline().split()
            if header and header[-1] == b"missing":
                return None
            if len(header) == 3:
                object_id, kind, size = header
                if size.isdigit() and int(size) <= limit:
                    body = process.stdout.read(int(size))
                    if process.stdout.read(1):  # the final line feed shows that the body is complete
                        return GitObject(object_id, kind, body)
            stop()  # git died on a corrupt object, or is sending one that is over the limit
            return None

        try:
            yield read
        finally:
            stop()


def repository_top(directory: bytes) -> bytes | None:
    """Return the nearest directory at or above `directory` that contains `.git`, or None. This does not run git."""
    while not os.path.lexists(os.path.join(directory, b".git")):
        parent = os.path.dirname(directory)
        if parent == directory:
            return None
        directory = parent
    return directory


def directories_up_to_root(start: bytes) -> list[bytes]:
    """Return `start` and the directories above it, up to the root of its repository or else of the file system."""
    top = repository_top(start)
    directories = [start]
    directory = start
    while directory != top:
        parent = os.path.dirname(directory)
        if parent == directory:
            break
        directories.append(parent)
        directory = parent
    return directories


def discover(directory: bytes, environment: dict[str, str] | None = None) -> Repository | None:
    """Return the repository that contains `directory`, which must be an absolute path without symlinks.

    Return None if there is no repository, and raise SwhidError if there is one that git refuses to open.
    """
    if not environment:
        environment = clean_environment()
    queries = ("--is-inside-work-tree", "--show-object-format", "--show-cdup", "--absolute-git-dir")
    process = run_git(directory, "rev-parse", *queries, environment=environment)
    if process.returncode:
        if b"safe.bareRepository" in process.stderr:
            return _discover_explicit_bare(directory, environment)
        if b"safe.directory" in process.stderr:
            raise _ownership_error(directory)
        if b"not a git repository" in process.stderr:
            return None
        raise SwhidError(
            f"git cannot open {display(directory)}: {git_error_message(process.stderr)}; repair that first"
        )

    # git prints one line for each query. The git directory comes last, because its path may contain line feeds.
    inside_work_tree, object_format, rest = process.stdout.removesuffix(b"\n").split(b"\n", 2)
    sha1 = object_format != b"sha256"
    if inside_work_tree != b"true":
        # Here --show-cdup prints no line, or a line with the work tree's path if run from inside a git directory.
        git_dir = rest if os.path.isdir(rest) else rest.rpartition(b"\n")[2]
        git_dir = os.path.realpath(git_dir)
        return Repository(git_dir, git_dir, bare=True, sha1=sha1, environment=environment)
    path_to_top, git_dir = rest.split(b"\n", 1)
    top = os.path.normpath(os.path.join(directory, path_to_top))
    return Repository(top, os.path.realpath(git_dir), bare=False, sha1=sha1, environment=environment)


def _discover_explicit_bare(directory: bytes, environment: dict[str, str]) -> Repository | None:
    """Open a bare repository under `safe.bareRepository=explicit`, which git allows only if GIT_DIR points at it.

    git sets GIT_DIR for a server's hooks, but `clean_environment` removes it, so this tries again with it.
    """
    inherited = os.environ.get("GIT_DIR")
    if inherited and "GIT_DIR" not in environment:
        git_dir = os.fsencode(os.path.realpath(inherited))
        if relative_to(directory, git_dir) is not None:
            return discover(git_dir, environment | {"GIT_DIR": os.fsdecode(git_dir)})
    raise SwhidError(
        f"git uses the bare repository {display(directory)} only if it is given explicitly (safe.bareRepository); "
        "if you trust it, set GIT_DIR to it"
    )


def _ownership_error(directory: bytes) -> SwhidError:
    """Return the error for a repository that git refuses because another user owns it."""
    top = to_text(repository_top(directory) or directory)
    remedy = command("git", "config", "--global", "--add", "safe.directory", top)
    return SwhidError(
        f"git refuses the repository at {display(top)}, because another user owns it "
        "(safe.directory). If you trust it, run:"
    ).then_run(remedy)


def open_repository_at(directory: bytes) -> Repository | None:
    """Return the repository whose root is `directory`, or None. A repository further up does not count."""
    directory = os.path.realpath(directory)
    if not any(os.path.lexists(os.path.join(directory, marker)) for marker in (b".git", b"HEAD")):
        return None
    repository = discover(directory)
    if repository and os.path.samefile(repository.top, directory):
        return repository
    return None


def open_project(directory: bytes) -> Repository | None:
    """Return the repository of the user's project, or None if `directory` is not in a repository.

    Unlike `discover`, this applies the variables that a running hook or `git --git-dir` has set, if they are meant
    for this repository.
    """
    repository = discover(directory)
    inherited = {key: os.path.realpath(os.environ[key]) for key in ("GIT_DIR", "GIT_WORK_TREE") if os.environ.get(key)}
    variables_apply = True
    if "GIT_DIR" in inherited:
        variables_apply = repository is not None and repository.git_dir == os.fsencode(inherited["GIT_DIR"])
    if not variables_apply and "GIT_WORK_TREE" in inherited:
        # The work tree may have no `.git` of its own, as with `git --git-dir=… --work-tree=…`.
        separate = discover(directory, clean_environment() | inherited)
        if separate and not separate.bare:
            repository = separate
            variables_apply = True
    if repository is None:
        return None
    if variables_apply:
        repository.environment |= {key: os.environ[key] for key in _OBJECT_VARIABLES if key in os.environ}
    _use_inherited_index(repository)
    return repository


def _use_inherited_index(repository: Repository) -> None:
    """Use the index in GIT_INDEX_FILE, unless it belongs to another repository.

    `git commit -a` and `git commit PATH` stage into a temporary index. Without it, a hook would check the old content.
    """
    inherited = os.environ.get("GIT_INDEX_FILE")
    if not inherited:
        return
    index_file = os.path.join(repository.top, os.fsencode(inherited))
    directory = os.path.realpath(os.path.dirname(index_file))
    is_git_dir = os.path.exists(os.path.join(directory, b"HEAD"))
    if directory == repository.git_dir or (os.path.isdir(directory) and not is_git_dir):
        repository.environment["GIT_INDEX_FILE"] = os.fsdecode(index_file)
