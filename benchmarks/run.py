"""Benchmarks swhid-ci against comparable tools, after checking that they compute the same ids.

Each command is timed as a whole process, on a warm cache, and the commands take turns. Run this script with the Python
of an environment that holds only the built wheel, its dependencies and pytest. The other tools (`swh`, `checksumdir`)
are taken from PATH. docs/performance.md has the full instructions.
"""

from __future__ import annotations

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OURS = str(Path(sys.executable).with_name("swhid-ci"))
GIT = ["git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org", "-c", "gc.auto=0"]
HOOK = [OURS, "verify", "--staged"]
SWH_IDENTIFY = ["swh", "identify", "--no-filename", "vendor"]
Command = list[str]


def output(command: Command, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout.strip()


def race(commands: dict[str, Command], cwd: Path, rounds: int) -> dict[str, float]:
    """Return each command's median time in seconds.

    The commands take turns, so that a period in which the machine is slow affects them all equally.
    """
    times: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(rounds + 1):
        for name, command in commands.items():
            start = time.perf_counter()
            status = subprocess.run(command, cwd=cwd, input=b"", stdout=subprocess.DEVNULL).returncode
            if status != (name == "blocked"):
                sys.exit(f"{name} exited {status}")
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(samples[1:]) for name, samples in times.items()}


def peak_megabytes(command: Command, cwd: Path) -> float:
    """Run the command, and return the peak memory use of its largest process.

    A small parent process starts it, because a child's recorded peak begins at its parent's size.
    """
    probe = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(output([sys.executable, "-c", probe, *command], cwd)) / (1e6 if sys.platform == "darwin" else 1e3)


def row(job: str, ours: float, peer_name: str, peer: float) -> None:
    ratio = f"{peer / ours:.2f}x faster" if ours < peer else f"{ours / peer:.2f}x as long"
    print(f"| {job} | {ours:.3f} s | {peer_name}: {peer:.3f} s | {ratio} |", flush=True)


def memory_row(job: str, command: Command, cwd: Path) -> None:
    print(f"| peak memory, {job} | {peak_megabytes(command, cwd):.0f} MB | | |", flush=True)


def commit_and_lock(project: Path, *add: str) -> None:
    # Loose objects would take minutes to write.
    into_one_pack = ["-c", "core.bigFileThreshold=1", "add", "--force", "."]
    for step in (["init"], into_one_pack, ["commit", "-m", "files"], ["repack", "-adq", "--window=0"]):
        output([*GIT, *step], project)
    lock_and_commit(project, *add)


def lock_and_commit(project: Path, *add: str) -> None:
    output([OURS, "add", *add], project)
    for step in (["add", "swhid.lock"], ["commit", "-m", "lock"]):
        output([*GIT, *step], project)
    time.sleep(1)  # git rereads any file that was modified in the same second as the index
    output(["git", "update-index", "--really-refresh"], project)


def generated(project: Path, files: int, entries: int) -> Path:
    for number in range(files):
        path = project / f"vendor/e{number % entries}/d{number // entries // 20}/f{number}.c"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"int f{number};\n" * 200)
    commit_and_lock(project, "--each", "vendor")
    return project


def large_tree(scratch: Path, tree: Path) -> None:
    project = scratch / "large"
    shutil.copytree(tree, project / "vendor", symlinks=True)
    commit_and_lock(project, "vendor")
    identify(project)
    verify_and_lock(project, "one entry")
    hook(project, "one entry")
    (project / "swhid.lock").unlink()
    lock_and_commit(project, "vendor", "--components")
    verify_and_lock(project, "components")
    hook(project, "components")


def identify(project: Path) -> None:
    commands = {
        "identify": [OURS, "identify", "--no-filename", "vendor"],
        "swh identify": SWH_IDENTIFY,
        "checksumdir": ["checksumdir", "-a", "sha1", "vendor"],
    }
    from_git = "swh:1:dir:" + output(["git", "rev-parse", "HEAD:vendor"], project)
    if not output(commands["identify"], project) == output(SWH_IDENTIFY, project) == from_git:
        sys.exit("the ids disagree")
    took = race(commands, project, 5)
    for peer in ("swh identify", "checksumdir"):
        row("identify", took["identify"], peer, took[peer])
    for name in ("identify", "swh identify"):
        memory_row(name, commands[name], project)


def verify_and_lock(project: Path, layout: str) -> None:
    commands = {"swh identify": SWH_IDENTIFY, "verify": [OURS, "verify"], "lock": [OURS, "lock"]}
    took = race(commands, project, 5)
    for job, peer in (("verify", "swh identify"), ("lock", "verify")):
        row(f"{job}, {layout}", took[job], peer, took[peer])
        memory_row(f"{job}, {layout}", commands[job], project)


def hook(project: Path, layout: str) -> None:
    took = race({"ours": HOOK, "peer": ["git", "status"]}, project, 21)
    row(f"hook, no vendored file staged, {layout}", took["ours"], "git status", took["peer"])
    memory_row(f"hook, {layout}", HOOK, project)
    with max(project.glob("vendor/*/*/*.c")).open("a") as source:
        source.write("edited")
    output(["git", "add", "--update"], project)
    took = race({"blocked": HOOK, "peer": ["git", "status"]}, project, 21)
    row(f"hook that blocks a one-file edit, {layout}", took["blocked"], "git status", took["peer"])
    output(["git", "reset", "--hard"], project)


def pips_libraries(scratch: Path) -> None:
    wheels, project = scratch / "wheels", scratch / "pip"
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest"]
    output([*download, str(wheels), "pip==25.2"], scratch)
    shutil.unpack_archive(next(wheels.glob("pip-*")), project, "zip")
    pins = ["--requirement", str(project / "pip/_vendor/vendor.txt")]
    output([*download, str(wheels), *pins], scratch)
    os.environ.update(PIP_NO_INDEX="1", PIP_FIND_LINKS=str(wheels))
    commit_and_lock(project, "--components", "pip/_vendor")
    prove = [OURS, "prove", "--reason", "the wheel lacks pip's patch files"]
    fresh_download = ["sh", "-c", 'rm -rf ../fresh; exec "$@"', "sh", *download, "../fresh", *pins]
    took = race({"ours": prove, "peer": fresh_download}, project, 7)
    row("prove, pip's 19 libraries", took["ours"], "pip download", took["peer"])
    output([*GIT, "commit", "-am", "proofs"], project)
    took = race({"ours": HOOK, "peer": [sys.executable, "-c", "pass"]}, project, 100)
    row("hook on pip's _vendor, proven", took["ours"], "python -c pass", took["peer"])
    for number in range(100):
        (project / "own.py").write_text(str(number))
        for step in (["add", "own.py"], ["commit", "-m", "own work"]):
            output([*GIT, *step], project)
    push = 'echo "ref $(git rev-parse HEAD) ref $(git rev-parse HEAD~$1)" | "$2" hook pre-push'
    took = race({count: ["sh", "-c", push, "sh", count, OURS] for count in ("100", "1")}, project, 21)
    row("pushing 100 commits", took["100"], "pushing one", took["1"])


def components(scratch: Path) -> None:
    for count in (200, 2000):
        for number in range(count):
            (package := scratch / f"{count}/node_modules/p{number}").mkdir(parents=True)
            (package / "package.json").write_text(f'{{"name": "p{number}", "version": "1.0.0", "license": "MIT"}}')
            for file in range(9):
                (package / f"f{file}.js").write_text(f"f({number}, {file});\n" * 50)
        for step in (["init"], ["add", "."], ["commit", "-m", "files"]):
            output([*GIT, *step], project := scratch / str(count))
        commands = {"init": ["sh", "-c", 'rm -f swhid.lock; exec "$0" init', OURS], "verify": [OURS, "verify"]}
        commands |= {"list": [OURS, "list"], "export": [OURS, "export", "--format", "cyclonedx"]}
        for name, seconds in race(commands, project, 5).items():
            print(
                f"| {name}, {count:,} components | {seconds:.3f} s, {peak_megabytes(commands[name], project):.0f} "
                "MB | | |"
            )


def cpu_seconds(command: Command, cwd: Path) -> float:
    """Run the command, and return the CPU time that it and its child processes used."""
    before = os.times()
    output(command, cwd)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def update(scratch: Path) -> None:
    """Measure `prove` and `update` on a vendored library of 10,000 files, ten of which have a local patch.

    The new release changes either every file or a tenth of them.
    """
    for source, share in (("archive", 1), ("archive", 10), ("git", 1), ("git", 10)):
        project = releases_and_a_copy(scratch / f"{source}-{share}", source, share)
        samples: dict[str, list[float]] = {"prove": [], "update": []}
        for _ in range(5):
            samples["prove"].append(cpu_seconds([OURS, "prove"], project))
            samples["update"].append(cpu_seconds([OURS, "update", "lib", "--to", "2.0"], project))
            output([OURS, "verify"], project)
            output(["git", "reset", "--hard"], project)
        took = {name: statistics.median(each) for name, each in samples.items()}
        row(f"update from {source}, {10_000 // share:,} files change (CPU)", took["update"], "prove", took["prove"])


def releases_and_a_copy(home: Path, source: str, share: int) -> Path:
    upstream, project = home / "upstream", home / "project"
    names = [f"d{number // 100}/f{number}.c" for number in range(10_000)]
    for version in ("1.0", "2.0"):
        for number, name in enumerate(names):
            (upstream / name).parent.mkdir(parents=True, exist_ok=True)
            body = "".join(f"int f{number}_{line};\n" for line in range(40))
            (upstream / name).write_text(f"/* {version if number % share == 0 else 'old'} */\n{body}")
        archive = ["archive", f"--prefix=lib-{version}/", "-o", f"../lib-{version}.tar.gz", "HEAD"]
        for step in (["init"], ["add", "."], ["commit", "-m", version], ["tag", version], archive, ["repack", "-adq"]):
            output([*GIT, *step], upstream)
    shutil.unpack_archive(home / "lib-1.0.tar.gz", project)
    (project / "lib-1.0").rename(project / "lib")
    for name in names[::1000]:
        with (project / "lib" / name).open("a") as file:
            file.write("int ours;\n")
    origin = ["../lib-1.0.tar.gz"] if source == "archive" else ["../upstream", "--ref", "1.0"]
    commit_and_lock(project, "lib", "--reason", "ours", "--upstream", *origin)
    return project


def start_up(scratch: Path) -> None:
    project = generated(scratch / "small", 300, 3)
    took = race({"ours": [OURS, "verify", "--staged"], "peer": [sys.executable, "-c", "pass"]}, project, 60)
    row("verify --staged, 300 files", took["ours"], "python -c pass", took["peer"])
    (project / "test_a.py").write_text("def test_a(): pass\n")
    # Compare with the same environment without swhid-ci, because pytest also spends time on a plugin's metadata.
    (site,) = Path(sys.prefix).glob("lib/*/site-packages")
    pytest = {}
    for name, left_out in (("ours", ()), ("peer", ("swhid_ci*",))):
        output([sys.executable, "-m", "venv", "--without-pip", name], scratch)
        target = scratch / name / site.relative_to(sys.prefix)
        shutil.copytree(site, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns(*left_out))
        pytest[name] = [str(scratch / name / "bin/python"), "-m", "pytest", "-q", "test_a.py"]
    took = race(pytest, project, 150)
    print(f"| pytest without the flag | {1000 * (took['ours'] - took['peer']):+.1f} ms | {took['peer']:.3f} s | |")


def growth(scratch: Path) -> None:
    for files, entries in ((8_000, 50), (80_000, 50), (80_000, 500)):
        project = generated(scratch / f"{files}-{entries}", files, entries)
        commands = {"verify": [OURS, "verify"], "verify --staged": [OURS, "verify", "--staged"]}
        for name, seconds in race(commands, project, 5).items():
            memory = peak_megabytes(commands[name], project)
            print(f"| {name}, {files:,} files in {entries} entries | {seconds:.3f} s, {memory:.0f} MB | | |")
    for label, size in (("4 MB", 4 << 20), ("4 GB", 4 << 30)):
        with (scratch / "one").open("wb") as stream:
            stream.truncate(size)
        memory_row(f"one {label} file", [OURS, "identify", "one"], scratch)


def environment(scratch: Path, venv: Path) -> None:
    (site,) = venv.glob("lib/*/site-packages")
    (project := scratch / "packages").mkdir()
    output([OURS, "add", "--all-packages", "--python", str(venv)], project)
    took = race({"ours": [OURS, "verify", "--python", str(venv)], "peer": [OURS, "identify", str(site)]}, project, 21)
    files = sum(len(names) for _, _, names in os.walk(site))
    row(f"verify, an environment of {files:,} files", took["ours"], "identify", took["peer"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tree", type=Path, help="a large source tree, such as Debian's linux-source-6.1")
    parser.add_argument("--pip", action="store_true", help="prove, the hook and a push on pip's libraries")
    parser.add_argument("--components", action="store_true", help="time and memory from 200 to 2,000 components")
    parser.add_argument("--update", action="store_true", help="update beside prove, on 10,000 files")
    parser.add_argument("--venv", type=Path, action="append", default=[], help="an environment of some 10,000 files")
    parser.add_argument("--start-up", action="store_true", help="a small hook run, and pytest without the flag")
    parser.add_argument("--growth", action="store_true", help="time and memory by files, entries and file size")
    arguments = parser.parse_args()
    print("| Job | swhid-ci | Peer | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.tree:
            large_tree(Path(scratch), arguments.tree)
        if arguments.components:
            components(Path(scratch))
        if arguments.pip:
            pips_libraries(Path(scratch))
        if arguments.update:
            update(Path(scratch))
        if arguments.start_up:
            start_up(Path(scratch))
        if arguments.growth:
            growth(Path(scratch))
    for venv in arguments.venv:
        with tempfile.TemporaryDirectory() as scratch:
            environment(Path(scratch), venv.resolve())


if __name__ == "__main__":
    main()
