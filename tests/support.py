"""Helpers to build repositories, wheels and environments for the tests, and to run programs in them."""

import base64
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import venv
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml
from forking import ForkServers

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(sys.executable).parent
SWHID_CI = str(PROGRAMS / "swhid-ci")
PIPE_CAPACITY = 4096  # bytes that can always be written before anything reads them
CALLERS = ("sh", "bash", "git", "swhid-ci")  # programs for which PATH leads to a fork server
FORK_SERVERS = ForkServers(SWHID_CI)
ZLIB = {"vendor/zlib/inflate.c": "int inflate;\n", "vendor/zlib/sub/zconf.h": "#define Z 1\n", "main.c": "int main;\n"}


def run(*command, cwd=None, code=0, env=None, stdin=None, timeout=300, fork=True, **options):
    """Run a program, check its exit code unless `code` is None, and return it with `out`, `err` and `text` set.

    `env` is added to the environment, and a value of None unsets a variable. Other options go to `subprocess.run`.

    A fork server runs swhid-ci, whether it is the program or is called by a shell script or a git hook.
    It starts as a new process with `fork=False`, with any option for `subprocess.run`, or under another program.
    """
    program, *arguments = (os.fsdecode(word) for word in command)
    environment = {key: str(value) for key, value in (os.environ | (env or {})).items() if value is not None}
    data = stdin.encode() if isinstance(stdin, str) else stdin or b""
    server = FORK_SERVERS.next() if fork and not options and program in (SWHID_CI, *CALLERS) else None
    if server and program == SWHID_CI and len(data) <= PIPE_CAPACITY:
        done = server.run(arguments, cwd or ".", environment, data, timeout)
    else:
        if server and is_ours_first_on(environment.get("PATH", "")):
            environment = server.on_path(environment)
        done = subprocess.run(
            [program, *arguments], cwd=cwd, env=environment, input=data, capture_output=True, timeout=timeout, **options
        )
    done.out, done.err = (data.decode("utf-8", "surrogateescape") for data in (done.stdout, done.stderr))
    done.text = done.out + done.err
    assert code is None or done.returncode == code, f"{command} exited {done.returncode}:\n{done.text}"
    return done


def is_ours_first_on(path):
    """Return whether a search of this PATH finds the swhid-ci under test, and not one that a test installed."""
    return shutil.which("swhid-ci", path=path) == SWHID_CI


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
        """Write files, given as a mapping from path to text or bytes."""
        for name, content in files.items():
            (self / name).parent.mkdir(parents=True, exist_ok=True)
            (self / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def replace(self, name, old, new):
        """Replace the first occurrence of `old` in a file. It must occur."""
        text = (self / name).read_text()
        assert old in text
        return self.write({name: text.replace(old, new, 1)})

    def run(self, *command, **options):
        return run(*command, cwd=self.path, **options)

    def git(self, *arguments, **options):
        """Run git here, and return its output without surrounding whitespace."""
        return self.run("git", *arguments, **options).out.strip()

    def init(self, *options):
        self.git("init", "-q", *options)
        return self

    def commit(self, files=None):
        """Write the files, if any, and commit the whole work tree without running the pre-commit hook."""
        self.write(files or {})
        self.git("add", "-A")
        self.git("commit", "-q", "--no-verify", "--allow-empty", "-m", "change")
        return self

    def clone(self, name, *options):
        """Clone this repository into a sibling directory, and return the clone."""
        self.git("clone", "-q", *options, self.path.as_uri(), self.path.parent / name)
        return Folder(self.path.parent / name)

    def export(self, name="export"):
        """Unpack `git archive HEAD` into a sibling directory, and return that directory."""
        target = Folder(self.path.parent / name)
        target.run("tar", "x", stdin=self.run("git", "archive", "HEAD").stdout)
        return target

    def swhid(self, *arguments, **options):
        """Run swhid-ci here, and check that it did not crash."""
        program = [sys.executable, "-m", "swhid_ci"] if os.name == "nt" else [SWHID_CI]
        done = self.run(*program, *arguments, **options)
        assert "Traceback" not in done.text
        assert "internal error" not in done.text
        return done

    def refuses(self, *arguments, saying, **options):
        """Check that a command exits 2, prints `saying`, and leaves the lock unchanged."""
        lock = self / "swhid.lock"
        before = lock.read_bytes() if lock.is_file() else None
        done = self.swhid(*arguments, code=2, **options)
        assert saying in done.text, done.text
        assert before == (lock.read_bytes() if lock.is_file() else None)
        return done

    def entries(self, *arguments, code=1, command="verify", **options):
        """Run a command (by default `verify`, expecting drift), and return its JSON report's entries by name."""
        report = json.loads(self.swhid(command, "--format", "json", *arguments, code=code, **options).out)
        assert report["ok"] == (code == 0)
        return {entry["name"]: entry for entry in report["entries"]}

    def changes(self, *arguments, **options):
        """Return every change in the report, as sorted pairs of (kind of change, path within its entry)."""
        entries = self.entries(*arguments, **options).values()
        return sorted((change["change"], change["path"]) for entry in entries for change in entry["changes"])

    def follow(self, way, *arguments, **options):
        """Run the "undo" or "accept" commands of `verify`'s report in a shell, then check that `verify` passes."""
        commands = [line for entry in self.entries(*arguments, **options).values() for line in entry[way]]
        assert commands
        for line in commands:
            self.run("bash", "-c", line, **options)
        self.swhid("verify", *arguments, **options)

    def listed(self):
        """Return the components that `swhid-ci list` reports, by name."""
        return {row["name"]: row for row in json.loads(self.swhid("list", "--format", "json").out)["components"]}

    @property
    def lock(self):
        """The contents of swhid.lock, as parsed by PyYAML."""
        return yaml.safe_load((self / "swhid.lock").read_bytes())

    def edit_lock(self, pattern, replacement):
        """Replace the first match of a regular expression in swhid.lock. It must match."""
        text, edits = re.subn(pattern, replacement, (self / "swhid.lock").read_text(), count=1)
        assert edits
        (self / "swhid.lock").write_text(text)


def swh_identify(*arguments, cwd=None):
    """Return the output of `swh identify`, Software Heritage's reference implementation."""
    return run(PROGRAMS / "swh", "identify", *arguments, cwd=cwd).out


def without_git(tmp_path):
    """Return variables for `env` that leave no programs on PATH."""
    return {"PATH": str(Folder(tmp_path / "no-programs").path)}


def git_shim(tmp_path, script):
    """Return variables for `env` that make a shell script run before each git command."""
    folder = Folder(tmp_path / "shim").write({"git": f'#!/bin/sh\n{script}\nexec {shutil.which("git")} "$@"\n'})
    (folder / "git").chmod(0o755)
    return {"PATH": f"{folder.path}{os.pathsep}{os.environ['PATH']}"}


def bound_by_permissions():
    """Return a command prefix that makes file permissions apply even to root."""
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        pytest.skip("running as root, without setpriv")
    return ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"]


def build_wheel(folder, name, version="1.0", files=None, tag="py3-none-any", entry_points=None, metadata=""):
    """Write a wheel into `folder`, and return its path. By default it has one module, `name/__init__.py`."""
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
            wheel.writestr(zipfile.ZipInfo(member), text)  # with a fixed date, so that equal wheels have equal hashes
    return path


def record_row(path, data):
    """Return the line of a wheel's RECORD file for this path and content."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
    return f'"{path}",sha256={digest},{len(data)}'


class Venv:
    """A new, empty virtual environment, and the installer (uv or pip) that fills it."""

    def __init__(self, path, installer="uv"):
        self.path, self.installer = Path(path), installer
        self.python = self.path / "bin" / "python"
        venv.create(path, symlinks=os.name != "nt")
        (self.site,) = self.path.glob("lib/*/site-packages")

    def install(self, *arguments, **options):
        if self.installer == "uv":
            run(PROGRAMS / "uv", "pip", "install", "-q", "--python", self.python, *arguments, **options)
        else:
            run(sys.executable, "-m", "pip", "--python", self.python, "install", "-q", *arguments, **options)
        return self


def download(folder, *requirements):
    """Download wheels from the real package index into `folder`, and return the paths of all wheels there."""
    run(sys.executable, "-m", "pip", "download", "-q", "--no-deps", "--only-binary=:all:", "-d", folder, *requirements)
    return sorted(Path(folder).glob("*.whl"))


@contextmanager
def serving(respond):
    """Run an HTTP server on loopback, and yield its URL. `respond(request, body)` returns (status, headers, body)."""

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
    """Download a wheel from the real package index, unpack it into `folder`, and return `folder`."""
    (wheel,) = download(folder / f"../wheel-{requirement}", requirement)
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def needs(program):
    """Return a mark that skips a test unless this program is installed."""
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def without_clients(scratch):
    """Return variables for `env` that leave only git on PATH, so that no package manager is found there."""
    (scratch / "bare").mkdir()
    (scratch / "bare/git").symlink_to(shutil.which("git"))
    return {"PATH": str(scratch / "bare")}


def seeds(usual):
    """Return the random seeds for a property test: `usual` of them, or as many as SWHID_CI_SEEDS says."""
    return range(int(os.environ.get("SWHID_CI_SEEDS", usual)))
