"""Real repositories, real processes and real wheels for the tests."""

import base64
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
import zipfile
from collections import deque
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Pipe, wait
from multiprocessing.reduction import send_handle
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(sys.executable).parent
SWHID_CI = str(PROGRAMS / "swhid-ci")
PIPE_CAPACITY = 4096  # bytes that can always be written before anything reads them
PLAIN_COMMAND = re.compile(r"swhid-ci( [\w./=@:,+-]+)+", re.ASCII)  # a shell would only split this at its spaces
ZLIB = {"vendor/zlib/inflate.c": "int inflate;\n", "vendor/zlib/sub/zconf.h": "#define Z 1\n", "main.c": "int main;\n"}


# The program of a ForkServer. Its argument is the descriptor of a connection to the tests.
FORK_SERVER = """
import atexit, builtins, gc, os, pkgutil, sys, threading
from importlib import import_module
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle

sys.path[0] = os.path.dirname(sys.executable)  # as for the installed script
from swhid_ci.cli import program

for module in pkgutil.walk_packages(sys.modules["swhid_ci"].__path__, "swhid_ci."):
    # Importing a module named `list` would hide the built-in from its package, for every command.
    hides_a_builtin = hasattr(builtins, module.name.rpartition(".")[2])
    if not (hides_a_builtin or "__main__" in module.name or "pytest" in module.name):
        import_module(module.name)
for name in ("concurrent.futures.thread", "packageurl", "packaging.licenses", "packaging.requirements"):
    import_module(name)
gc.freeze()

tests = Connection(int(sys.argv[1]))
while True:
    argv, cwd, environment = tests.recv()
    streams = [recv_handle(tests) for _ in range(3)]
    child = os.fork()
    if child == 0:
        break
    for stream in streams:
        os.close(stream)
    tests.send(child)
    tests.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))

tests.close()
for number, stream in enumerate(streams):
    os.dup2(stream, number)
    os.close(stream)
os.chdir(cwd)
os.environ.clear()
os.environ.update(environment)
sys.argv = argv
status = program()
# Exit as the interpreter does, but without its slow teardown of every module.
threading._shutdown()
atexit._run_exitfuncs()
sys.stdout.flush()
sys.stderr.flush()
os._exit(status)
"""


class ForkServer:
    """A process that has imported swhid-ci, and forks a child to run each command.

    The child has its own directory, environment, streams and caches, like a new process. It only skips
    the interpreter's start-up and the imports, which take longer than most commands do.
    """

    def __init__(self):
        self.process = None

    def start(self):
        self.connection, theirs = Pipe()
        with theirs:
            # Pipes, so that sys.stdin, sys.stdout and sys.stderr are set up as each child needs them.
            self.process = subprocess.Popen(
                [sys.executable, "-c", FORK_SERVER, str(theirs.fileno())],
                cwd=ROOT,
                env={key: value for key, value in os.environ.items() if not START_UP.match(key)} | USUAL_START_UP,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )

    def stop(self):
        """End the server, if it is running, and return what it wrote to standard error."""
        if self.process is None:
            return ""
        process, self.process = self.process, None
        process.kill()
        self.connection.close()
        return process.communicate()[1].decode(errors="replace")

    def run(self, command, cwd, env, input, timeout):
        """Run a command in a child, and return what `subprocess.run` would."""
        if self.process is None:
            self.start()
        (stdin, to_stdin), (from_stdout, stdout), (from_stderr, stderr) = os.pipe(), os.pipe(), os.pipe()
        os.write(to_stdin, input)
        os.close(to_stdin)
        child = None
        try:
            try:
                self.connection.send((command, os.path.abspath(cwd), env))
                for stream in (stdin, stdout, stderr):
                    send_handle(self.connection, stream, self.process.pid)
            finally:
                for stream in (stdin, stdout, stderr):
                    os.close(stream)
            child = self.connection.recv()
            output = read_to_end([from_stdout, from_stderr], timeout)
            if output is None or not self.connection.poll(timeout):
                raise subprocess.TimeoutExpired(command, timeout)
            return subprocess.CompletedProcess(command, self.connection.recv(), *output)
        except BaseException as error:
            if child:
                with suppress(ProcessLookupError):
                    os.kill(child, signal.SIGKILL)
            complaint = self.stop()  # its replies would be out of step with the next request
            if isinstance(error, (EOFError, ConnectionError)):
                raise RuntimeError(f"the fork server ended:\n{complaint}") from None
            raise
        finally:
            os.close(from_stdout)
            os.close(from_stderr)


def read_to_end(pipes, timeout):
    """Return the contents of each pipe, or None if one is still open after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    contents = {pipe: bytearray() for pipe in pipes}
    unfinished = list(pipes)
    while unfinished:
        if time.monotonic() >= deadline:
            return None
        for pipe in wait(unfinished, deadline - time.monotonic()):
            if data := os.read(pipe, 65536):
                contents[pipe] += data
            else:
                unfinished.remove(pipe)
    return [bytes(data) for data in contents.values()]


def start_up_settings(environment):
    """Return the variables that take effect only when an interpreter starts."""
    return {key: value for key, value in environment.items() if START_UP.match(key)}


START_UP = re.compile(r"PYTHON|LC_|LANG|LD_|TZ$")
USUAL_START_UP = start_up_settings(os.environ)
# Two servers take turns. Their hash seeds differ, so output that depends on a set's order still differs between runs.
FORK_SERVERS = deque([ForkServer(), ForkServer()])
FORK_SERVERS_IN_USE = threading.Lock()
MAY_FORK = sys.platform == "linux" and not os.environ.get("SWHID_CI_NO_FORK")


def run(*command, cwd=None, code=0, env=None, stdin=None, timeout=300, fork=False, **options):
    """Run a program, and check its exit code unless `code` is None.

    `env` is added to the environment, and a value of None unsets a variable. With `fork`, the program must be
    swhid-ci, and a ForkServer runs it unless the environment or the options call for a new process.
    """
    words = [os.fsdecode(word) for word in command]
    environment = {key: str(value) for key, value in (os.environ | (env or {})).items() if value is not None}
    data = stdin.encode() if isinstance(stdin, str) else stdin or b""
    is_ordinary = not options and len(data) <= PIPE_CAPACITY and start_up_settings(environment) == USUAL_START_UP
    if fork and MAY_FORK and is_ordinary and FORK_SERVERS_IN_USE.acquire(blocking=False):
        try:
            FORK_SERVERS.rotate()
            done = FORK_SERVERS[0].run(words, cwd or ".", environment, data, timeout)
        finally:
            FORK_SERVERS_IN_USE.release()
    else:
        done = subprocess.run(
            words, cwd=cwd, env=environment, input=data, capture_output=True, timeout=timeout, **options
        )
    done.out, done.err = (data.decode("utf-8", "surrogateescape") for data in (done.stdout, done.stderr))
    done.text = done.out + done.err
    assert code is None or done.returncode == code, f"{command} exited {done.returncode}:\n{done.text}"
    return done


class Folder:
    """A directory to write files in and run programs from."""

    def __init__(self, path):
        self.path = Path(path)
        self.path.mkdir(parents=True, exist_ok=True)

    def __truediv__(self, name):
        return self.path / name

    def __fspath__(self):
        return str(self.path)

    def write(self, files):
        for name, content in files.items():
            (self / name).parent.mkdir(parents=True, exist_ok=True)
            (self / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def replace(self, name, old, new):
        text = (self / name).read_text()
        assert old in text
        return self.write({name: text.replace(old, new, 1)})

    def run(self, *command, **options):
        return run(*command, cwd=self.path, **options)

    def git(self, *arguments, **options):
        return self.run("git", *arguments, **options).out.strip()

    def init(self, *options):
        self.git("init", "-q", *options)
        return self

    def commit(self, files=None):
        self.write(files or {})
        self.git("add", "-A")
        self.git("commit", "-q", "--no-verify", "--allow-empty", "-m", "change")
        return self

    def clone(self, name, *options):
        self.git("clone", "-q", *options, self.path.as_uri(), self.path.parent / name)
        return Folder(self.path.parent / name)

    def export(self, name="export"):
        target = Folder(self.path.parent / name)
        target.run("tar", "x", stdin=self.run("git", "archive", "HEAD").stdout)
        return target

    def swhid(self, *arguments, fork=True, **options):
        """Run swhid-ci here. Pass `fork=False` if the test is about how the process starts or ends."""
        program = [sys.executable, "-m", "swhid_ci"] if os.name == "nt" else [SWHID_CI]
        done = self.run(*program, *arguments, fork=fork, **options)
        assert "Traceback" not in done.text
        assert "internal error" not in done.text
        return done

    def refuses(self, *arguments, saying, **options):
        """The command exits 2 with this in its message, and leaves the lock as it was."""
        lock = self / "swhid.lock"
        before = lock.read_bytes() if lock.is_file() else None
        done = self.swhid(*arguments, code=2, **options)
        assert saying in done.text, done.text
        assert before == (lock.read_bytes() if lock.is_file() else None)
        return done

    def entries(self, *arguments, code=1, command="verify", **options):
        report = json.loads(self.swhid(command, "--format", "json", *arguments, code=code, **options).out)
        assert report["ok"] == (code == 0)
        return {entry["name"]: entry for entry in report["entries"]}

    def changes(self, *arguments, **options):
        """Every change that verify reports, as (change, path within its entry)."""
        entries = self.entries(*arguments, **options).values()
        return sorted((change["change"], change["path"]) for entry in entries for change in entry["changes"])

    def follow(self, way, *arguments, **options):
        """Paste the report's `undo` or `accept` commands into a shell, and see verify pass."""
        commands = [line for entry in self.entries(*arguments, **options).values() for line in entry[way]]
        assert commands
        for line in commands:
            self.paste(line, **options)
        self.swhid("verify", *arguments, **options)

    def paste(self, line, **options):
        """Run a command line as if it were pasted into a shell."""
        if PLAIN_COMMAND.fullmatch(line) and "PATH" not in (options.get("env") or {}):
            return self.swhid(*line.split()[1:], **options)
        return self.run("bash", "-c", line, **options)

    def listed(self):
        """The inventory, by name."""
        return {row["name"]: row for row in json.loads(self.swhid("list", "--format", "json").out)["components"]}

    @property
    def lock(self):
        return yaml.safe_load((self / "swhid.lock").read_bytes())

    def edit_lock(self, pattern, replacement):
        text, edits = re.subn(pattern, replacement, (self / "swhid.lock").read_text(), count=1)
        assert edits
        (self / "swhid.lock").write_text(text)


def swh_identify(*arguments, cwd=None):
    return run(PROGRAMS / "swh", "identify", *arguments, cwd=cwd).out


def without_git(tmp_path):
    return {"PATH": str(Folder(tmp_path / "no-programs").path)}


def git_shim(tmp_path, script):
    """An environment in which `script` runs before each git command."""
    folder = Folder(tmp_path / "shim").write({"git": f'#!/bin/sh\n{script}\nexec {shutil.which("git")} "$@"\n'})
    (folder / "git").chmod(0o755)
    return {"PATH": f"{folder.path}{os.pathsep}{os.environ['PATH']}"}


def bound_by_permissions():
    """A prefix for commands, under which root too is refused unreadable files."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("running as root, without setpriv")
    return ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]


def build_wheel(folder, name, version="1.0", files=None, tag="py3-none-any", entry_points=None, metadata=""):
    stem = f"{name.replace('-', '_')}-{version}"
    members = {
        **(files or {f"{name}/__init__.py": f"VERSION = {version!r}\n"}),
        f"{stem}.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{metadata}",
        f"{stem}.dist-info/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
        **({f"{stem}.dist-info/entry_points.txt": entry_points} if entry_points else {}),
    }
    rows = [record_row(path, text.encode()) for path, text in members.items()]
    members[f"{stem}.dist-info/RECORD"] = "\n".join([*rows, f"{stem}.dist-info/RECORD,,\n"])
    path = Folder(folder) / f"{stem}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in members.items():
            wheel.writestr(member, text)
    return path


def record_row(path, data):
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
    return f'"{path}",sha256={digest},{len(data)}'


class Venv:
    def __init__(self, path, installer="uv"):
        self.path, self.installer = Path(path), installer
        self.python = self.path / "bin" / "python"
        run(sys.executable, "-m", "venv", "--without-pip", path)
        (self.site,) = self.path.glob("lib/*/site-packages")

    def install(self, *arguments, **options):
        if self.installer == "uv":
            run(PROGRAMS / "uv", "pip", "install", "-q", "--python", self.python, *arguments, **options)
        else:
            run(sys.executable, "-m", "pip", "--python", self.python, "install", "-q", *arguments, **options)
        return self


def download(folder, *requirements):
    run(sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--only-binary=:all:", "-d", folder, *requirements)
    return sorted(Path(folder).glob("*.whl"))


@contextmanager
def serving(respond):
    """A loopback server. `respond(request, body)` gives (status, headers, body); yields its URL."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = respond(self, self.rfile.read(int(self.headers.get("Content-Length", 0))))
            self.send_response(status)
            for key, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(key, str(value))
            with suppress(ConnectionError):  # the client may have timed out
                self.end_headers()
                self.wfile.write(b"" if self.command == "HEAD" else body)

        do_POST = do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def unpacked(folder, requirement):
    """A real wheel's files, in `folder`."""
    (wheel,) = download(folder / f"../wheel-{requirement}", requirement)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def without_clients(scratch):
    """An environment with git on its PATH, and no client."""
    (scratch / "bare").mkdir()
    (scratch / "bare/git").symlink_to(shutil.which("git"))
    return {"PATH": str(scratch / "bare")}


def seeds(usual):
    """For a property test. SWHID_CI_SEEDS=1000 runs it at length."""
    return range(int(os.environ.get("SWHID_CI_SEEDS", usual)))
