"""Runs swhid-ci on input just below each limit, in 500 MB of address space, and prints the time and memory used.

python scripts/measure_limits.py [WORD...]

If words are given, only the cases with one of them in their name are run. The script needs Linux.
"""

from __future__ import annotations

import gzip
import hashlib
import json
import lzma
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from swhid_ci.core import limits
from swhid_ci.core.listing import hash_tree

ADDRESS_SPACE = 500_000 << 10
SPARE = 100  # how far below a limit a case stays
Command = list[str]
CASES: list[Callable[[], Command]] = []


def case(build: Callable[[], Command]) -> Callable[[], Command]:
    """Register a case. `build` writes its input into the current directory, and returns the command to measure."""
    CASES.append(build)
    return build


def write(files: dict[str, str]) -> None:
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def git(*arguments: str) -> None:
    identity = ["-c", "user.name=t", "-c", "user.email=t@example.invalid"]
    subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)


def init_with(files: dict[str, str]) -> Command:
    write(files)
    git("init")
    git("add", "-A")
    return ["init"]


def with_package_lock(text: str, name: str = "package-lock.json") -> Command:
    return init_with({"node_modules/x/package.json": '{"name": "x", "version": "1.0.0"}', name: text})


def with_cargo_lock(text: str) -> Command:
    crate = {"vendor/c/.cargo-checksum.json": "{}", "vendor/c/Cargo.toml": '[package]\nname = "c"\n'}
    return init_with(crate | {"Cargo.lock": text})


def npm_lock(size: int, note: str = "") -> str:
    pin = {"version": "1.0.0", "resolved": "https://example.invalid/" + "p" * 130, "integrity": "sha512-" + "A" * 88}
    pin |= {"license": "MIT", "dependencies": {"left": "^1.0.0", "right": "^2.0.0"}}
    packages = {f"node_modules/p{number}": pin for number in range(size // 490)}
    return json.dumps({"note": note, "packages": packages}, indent=2, ensure_ascii=False)


@case
def json_as_npm_writes_it() -> Command:
    return with_package_lock(npm_lock(limits.MANIFEST_SIZE.maximum))


@case
def json_with_wide_characters() -> Command:
    return with_package_lock(npm_lock(limits.WIDE_MANIFEST_SIZE.maximum, "\N{PARTY POPPER}"))


@case
def json_at_every_limit() -> Command:
    tables = ",".join(f'"a{number}":{{"b{number}":"c{number}"}}' for number in range(limits.TABLES.maximum - SPARE))
    others = range(limits.VALUES.maximum - 2 * limits.TABLES.maximum)
    strings = ",".join(f'"d{number:035}":"e{number:035}"' for number in others)
    return with_package_lock(f"{{{tables},{strings}}}", "node_modules/.package-lock.json")


@case
def json_of_wide_strings() -> Command:
    wide = "\N{PARTY POPPER}" + "a" * (limits.STRING_LENGTH.maximum - SPARE)
    document = dict.fromkeys(map(str, range(limits.WIDE_MANIFEST_SIZE.maximum // limits.STRING_LENGTH.maximum)), wide)
    return with_package_lock(json.dumps(document, ensure_ascii=False), "node_modules/.package-lock.json")


@case
def toml_as_uv_writes_it() -> Command:
    wheel = f'    {{ url = "https://example.invalid/{"w" * 150}.whl", hash = "sha256:{"0" * 64}", size = 1000 }},\n'
    package = f'[[package]]\nname = "p"\nversion = "1.0"\nwheels = [\n{wheel * 40}]\n'
    return with_cargo_lock(package * (limits.MANIFEST_SIZE.maximum // len(package)))


@case
def toml_of_tables() -> Command:
    return with_cargo_lock("".join(f"[t{number}]\nk = 1\n" for number in range(limits.TABLES.maximum - SPARE)))


@case
def toml_of_dotted_keys() -> Command:
    tail = ".a" * (limits.KEY_PARTS.maximum - 1)
    keys = range(limits.TABLES.maximum // limits.KEY_PARTS.maximum)
    return with_cargo_lock(f"[h{tail}]\n" + "".join(f"k{number}{tail} = 1\n" for number in keys) + "[z]\n")


@case
def toml_of_values() -> Command:
    return with_cargo_lock("".join(f'k{number} = "{number:030}"\n' for number in range(limits.VALUES.maximum - SPARE)))


@case
def requirements() -> Command:
    marker = " or ".join(["os_name == 'posix'"] * 16)
    lines = (f"p{number}==1.0; {marker}\n" for number in range(limits.REQUIREMENTS.maximum))
    return init_with({"vendor/p0.py": "", "vendor/vendor.txt": "".join(lines)})


@case
def go_modules() -> Command:
    lines = (f"# example.invalid/m{number} v1.0.0\n" for number in range(limits.GO_MODULES.maximum))
    return init_with({"vendor/example.invalid/m0/a.go": "", "vendor/modules.txt": "".join(lines)})


@case
def record() -> Command:
    rows = (f"p/{number:0130}.py,sha256={'A' * 43},1\n" for number in range(limits.RECORD_LINES.maximum))
    metadata = "Name: p\nVersion: 1\n" + "Classifier: c\n" * (limits.LIST_LINES.maximum - SPARE)
    return init_with({"vendor/p-1.dist-info/METADATA": metadata, "vendor/p-1.dist-info/RECORD": "".join(rows)})


def with_patch(original: str, patch: str) -> Command:
    write({"upstream/a.c": original, "upstream/b.c": "b\n", "project/p.patch": patch})
    git("-C", "upstream", "init")
    git("-C", "upstream", "add", "-A")
    git("-C", "upstream", "commit", "-m", "release")
    os.chdir("project")
    init_with({"vendor/a.c": original + "ours\n", "vendor/b.c": "b\n"})
    return ["add", "vendor", "--upstream", "../upstream", "--patches", "p.patch", "--reason", "ours"]


@case
def patch_of_lines() -> Command:
    lines = limits.PATCH_LINES.maximum - SPARE
    return with_patch("a\n", f"+++ b/a.c\n@@ -1,{lines} +1,{lines} @@\n" + f" {'a' * 31}\n" * lines)


@case
def patch_of_hunks() -> Command:
    numbers = range(1, limits.PATCH_HUNKS.maximum)
    hunks = "".join(f"@@ -{2 * number} +{2 * number} @@\n-{number}\n+new\n" for number in numbers)
    return with_patch("".join(f"{number}\n" for number in numbers), "+++ b/a.c\n" + hunks)


def member_names() -> Iterable[str]:
    width = limits.MEMBER_NAMES.maximum // limits.MEMBERS.maximum // 2
    return (f"{number % 50}/{number:0{width}}" for number in range(limits.MEMBERS.maximum - SPARE))


@case
def tar_of_members() -> Command:
    with gzip.open("a.tgz", "wb", compresslevel=1) as archive:
        archive.writelines(tarfile.TarInfo(name).tobuf() for name in member_names())
    return ["identify", "--type", "archive", "a.tgz"]


@case
def zip_of_members() -> Command:
    with zipfile.ZipFile("a.zip", "w") as archive:
        for name in member_names():
            archive.writestr(name, "")
    return ["identify", "--type", "archive", "a.zip"]


@case
def tar_of_deep_names() -> Command:
    names = (f"{number}/{'a/' * 2000}f" for number in range(limits.MEMBER_NAMES.maximum // 2005**2))
    Path("a.tar").write_bytes(b"".join(tarfile.TarInfo(name).tobuf() for name in names))
    return ["identify", "--type", "archive", "a.tar"]


@case
def xz_dictionary() -> Command:
    member = tarfile.TarInfo("zeros")
    member.size = 2 * limits.DICTIONARY.maximum
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": limits.DICTIONARY.maximum}]
    Path("a.txz").write_bytes(lzma.compress(member.tobuf() + bytes(member.size), filters=filters))
    return ["identify", "--type", "archive", "a.txz"]


@case
def lock_of_files() -> Command:
    names = [b"%d/%045d" % (number % 1000, number) for number in range(640_000)]
    files = {name: b"100644 " + hashlib.sha1(name).hexdigest().encode() for name in sorted(names)}
    lines = "".join(f"      {node.decode()} {name.decode()}\n" for name, node in files.items())
    header = "# Written by swhid-ci. Regenerate with `swhid-ci lock`.\nversion: 1\npaths:\n  v:\n    source: disk\n"
    write({"swhid.lock": f"{header}    swhid: swh:1:dir:{hash_tree(files).decode()}\n    files: |\n{lines}"})
    return ["list"]


def limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))


def measure(build: Callable[[], Command]) -> bool:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        os.chdir(folder)
        # Build the input in another process, because the measured command would inherit this one's peak memory use.
        with ProcessPoolExecutor(1) as builder:
            command, place = builder.submit(built, build).result()
        program = [sys.executable, "-m", "swhid_ci", *command]
        child = subprocess.Popen(program, cwd=place, stdout=output, stderr=output, preexec_fn=limit_memory)
        _, status, usage = os.wait4(child.pid, 0)
        print(f"{build.__name__:28}{usage.ru_maxrss >> 10:5} MiB{usage.ru_utime + usage.ru_stime:6.1f} s", flush=True)
        if status:
            output.seek(0)
            print("  failed:", output.read()[-400:].decode(errors="replace").strip())
        os.chdir(os.sep)
    return not status


def built(build: Callable[[], Command]) -> tuple[Command, str]:
    return build(), os.getcwd()


if __name__ == "__main__":
    chosen = [each for each in CASES if any(word in each.__name__ for word in sys.argv[1:] or [""])]
    outcomes = [measure(each) for each in chosen]
    sys.exit(0 if all(outcomes) else 1)
