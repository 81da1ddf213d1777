"""Real repositories, real processes and real wheels for the tests."""

import base64
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import zipfile
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = Path(sys.executable).parent
SWHID_CI = str(PROGRAMS / "swhid-ci")
ZLIB = {"vendor/zlib/inflate.c": "int inflate;\n", "vendor/zlib/sub/zconf.h": "#define Z 1\n", "main.c": "int main;\n"}


def run(*command, cwd=None, code=0, env=None, stdin=None, timeout=300, **options):
    """Run a program, and check its exit code unless `code` is None. In `env`, None unsets."""
    environment = {key: value for key, value in (os.environ | (env or {})).items() if value is not None}
    done = subprocess.run(
        [os.fspath(word) for word in command],
        cwd=cwd,
        env={key: str(value) for key, value in environment.items()},
        input=stdin.encode() if isinstance(stdin, str) else stdin or b"",
        capture_output=True,
        timeout=timeout,
        **options,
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

    def swhid(self, *arguments, **options):
        program = [sys.executable, "-m", "swhid_ci"] if os.name == "nt" else [SWHID_CI]
        done = self.run(*program, *arguments, **options)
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
            self.run("bash", "-c", line, **options)
        self.swhid("verify", *arguments, **options)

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
