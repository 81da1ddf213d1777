"""Tests that hostile input is handled within 500 MB of memory.

The result must be either the right answer, or an error that names the file and the limit.
"""

import io
import json
import lzma
import resource
import sys
import tarfile
import zipfile
from contextlib import suppress

import pytest
from support import Folder, build_wheel, swh_identify

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MIB = 1 << 20


def limit_memory():
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (500_000 << 10, 500_000 << 10))


BOUNDED = {"preexec_fn": limit_memory, "timeout": 120}
CRATE = {"vendor/c/.cargo-checksum.json": "{}", "vendor/c/Cargo.toml": '[package]\nname = "c"\nversion = "1.0.0"\n'}
NPM = {"node_modules/x/package.json": '{"name": "x", "version": "1.0.0"}'}
HIDDEN_LOCK = "node_modules/.package-lock.json"
PYTHON = {"vendor/p.py": "", "vendor/p-1.dist-info/METADATA": "Name: p\nVersion: 1\n"}
GO = {"vendor/a.b/c/c.go": "", "vendor/modules.txt": "# a.b/c v1.0.0\n"}

# Each case has a project, a file in it, that file's text as (start, repeated part, count, end), and the expected limit.
MANIFESTS = [
    (CRATE, "vendor/c/Cargo.toml", ("", "a.", 30_000, "a = 1"), "16 parts in a dotted key"),
    (CRATE, "Cargo.lock", ("[", '"a\\"#" . \'b\' .', 9000, "a]"), "16 parts in a dotted key"),
    (CRATE, "Cargo.lock", ("a = ", "[", 5000, ""), "100 levels"),
    (CRATE, "Cargo.lock", ("a = ", "1", 20 * MIB, ""), "4,000 characters"),
    (CRATE, "Cargo.lock", ("", "[[a]]\n", 200_000, ""), "250,000 tables"),
    (CRATE, "Cargo.lock", ("", "\n", 2_000_000, ""), "1,000,000 values"),
    (PYTHON, "pyproject.toml", ("[tool.vendoring]\n", "a.", 30_000, "a = 1"), "16 parts"),
    (NPM, HIDDEN_LOCK, ('{"a": [', "{},", 10**6, "1]}"), "250,000 tables"),
    (NPM, "package-lock.json", ('{"a": ', "[", 101, "]" * 101 + "}"), "100 levels"),
    (NPM, "package-lock.json", ('{"a": ', "9", MIB, "}"), "4,000 characters"),
    (NPM, "package-lock.json", ("{}", " ", 49 * MIB, ""), "48 MiB"),
    (NPM, "package-lock.json", ("{}", " ", 65 * MIB, ""), "64 MiB"),
    (NPM, "package.json", ('{"a": "é"}', " ", 25 * MIB, ""), "24 MiB"),
    (NPM, "node_modules/x/package.json", ('{"name": "', "x", 3000, '"}'), "2,000 characters"),
    (PYTHON, "vendor/vendor.txt", ("p==1; ", "(", 2000, ""), "100 levels"),
    (PYTHON, "vendor/vendor.txt", ("p==1", " \\\n", 200_000, ""), "100,000 lines"),
    (PYTHON, "vendor/p-1.dist-info/METADATA", ("", "a: b\n", 200_000, ""), "100,000 lines"),
    (PYTHON, "vendor/p-1.dist-info/RECORD", ("", ",", 2_000_000, ""), "1,000,000 values"),
    (GO, "go.sum", ("", "a b c\n", MIB, ""), "4 MiB"),
    ({}, "lib/.gitrepo", ("remote = ", "@ab:", 5000, "\ncommit = " + "a" * 40), "2,000 characters"),
]


@pytest.mark.parametrize(("project", "name", "parts", "limit"), MANIFESTS, ids=range(len(MANIFESTS)))
def test_a_manifest_past_a_limit_is_refused(folder, project, name, parts, limit):
    start, repeated, times, end = parts
    folder.init().commit(project).write({name: start + repeated * times + end})
    folder.refuses("init", saying=f"refused {name}: it is past the limit of {limit}", **BOUNDED)


def test_strings_and_comments_are_not_taken_for_keys(folder):
    dots = "a." * 100
    notes = f'a = "\\\\" # {dots}\nb = "\\"{dots}"\nc = \'\'\'\n{dots}\'\'\'\'\nd = """\\"""\n{dots}"""\n'
    folder.init().commit(CRATE | {"vendor/c/Cargo.toml": CRATE["vendor/c/Cargo.toml"] + notes}).swhid("init")
    assert folder.listed()["c"]["version"] == "1.0.0"


def test_a_lock_of_tens_of_megabytes_is_read(folder):
    pin = {"version": "1.0.0", "resolved": "git+https://example.invalid/" + "x" * 300}
    lock = {"packages": {f"node_modules/x{number or ''}": pin for number in range(100_000)}}
    folder.init().commit(NPM).write({"package-lock.json": json.dumps(lock)}).swhid("init", **BOUNDED)
    assert folder.listed()["x"]["purl"] is None  # because package-lock.json says that it comes from git


@pytest.mark.parametrize(("spaces", "limit"), [(49 * MIB, "48 MiB"), (65 * MIB, "64 MiB")])
def test_a_shared_manifest_that_grows_past_a_limit_does_not_pass(folder, spaces, limit):
    folder.init().commit(NPM | {HIDDEN_LOCK: '{"packages": {}}'}).swhid("init")
    folder.commit().write({HIDDEN_LOCK: '{"packages": {}}' + " " * spaces}).git("add", "-A")
    for view in ([], ["--staged"]):
        folder.refuses("verify", *view, saying=f".package-lock.json: it is past the limit of {limit}", **BOUNDED)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 100 + "a = 1", "16 parts"),
        (f'lock-version = "1.0"\n[[packages]]\nmarker = "{"(" * 2000}"', "100 levels"),
        (f'lock-version = "1.0"\n[[packages]]\narchive.path = "a-1{("-a" + ".a" * 500) * 3}.whl"', "256 tags"),
    ],
    ids=range(3),
)
def test_a_resolvers_lock_past_a_limit_is_refused(folder, text, limit):
    folder.write({"pylock.toml": text})
    folder.refuses("add", "--from", "pylock.toml", saying=f"pylock.toml: it is past the limit of {limit}", **BOUNDED)


def test_a_committed_sbom_past_a_limit_is_refused(locked):
    locked.write({"sbom.json": "[" + "[]," * 10**6})
    check = ("export", "--format=spdx", "--output=sbom.json", "--check")
    locked.refuses(*check, saying="sbom.json: it is past the limit of 250,000 tables", **BOUNDED)


def test_a_long_list_of_years(folder):
    years = ", ".join(map(str, range(1950, 2020)))
    ours = {"LICENSE": "Copyright 2020 Ourselves", "a.c": f"/* Copyright (c) {years},\n * 2021 Ourselves */"}
    folder.init().commit(CRATE | ours | {"b.c": f"/* Copyright (c) {years}-present by Frob Makers */"})
    assert "b.c: copyright Frob Makers" in folder.swhid("init", **BOUNDED).text


def test_a_licence_with_very_many_blank_lines(folder):
    from identify.vendor.licenses import LICENSES

    text = dict(LICENSES)["MIT"].replace("\n\nThe above", "\n" * 90_000 + "The above")
    folder.init().commit({"vendor/a/LICENSE": text, "vendor/a/a.c": ""}).swhid("init", **BOUNDED)
    assert folder.listed()["a"]["license"] == "MIT"


def test_patterns_with_many_wildcards(folder):
    kept = {"a" * 200: "", "a/" * 60 + "y": ""}
    folder.init().commit({f"v/{name}": "" for name in (*kept, "a" * 200 + "b", "a/" * 60 + "x")})
    folder.swhid("add", "v", "--exclude", "*a" * 50 + "*b", "--exclude", "**/a/" * 30 + "**/x", **BOUNDED)
    assert folder.lock["paths"]["v"]["swhid"] == swh_identify("--no-filename", Folder(folder / "k").write(kept)).strip()


@pytest.mark.parametrize(
    ("addition", "saying"),
    [
        (lambda: "\r\n" * 3_000_000, "limit of 2,000,000 lines"),
        (lambda: "a: [" + '"a", ' * 600_000 + '"a"]\n', "limit of 500,000 values"),
        (lambda: "each:\n  - " + "a " * 10_000_000 + "a\n", "limit of 100,000 characters"),
        (lambda: f'each:\n  - path: a\n    exclude: ["{"*a" * 6000}"]\n', "limit of 10,000 characters in a pattern"),
    ],
)
def test_a_lock_past_a_limit_is_refused(locked, addition, saying):
    locked.write({"swhid.lock": (locked / "swhid.lock").read_text() + addition()})
    assert "swhid.lock, line" in locked.refuses("verify", saying=saying, **BOUNDED).text


def patched(folder, original, ours, patches):
    Folder(folder.path.parent / "upstream").init().commit({"a.c": original, "b.c": "b\n"})
    folder.init().commit({"v/a.c": ours, "v/b.c": "b\n"}).write(patches)
    return "add", "v", "--upstream", "../upstream", "--patches", "patches"


@pytest.mark.parametrize(
    ("name", "repeated", "times", "limit"),
    [
        ("patches", "\n", 10**7, "1,000,000 lines"),
        ("patches/a.patch", "@@ -1 +1 @@\n-a\n+b\n", 110_000, "100,000 hunks"),
        ("patches/a.patch", "+++ b/a.c\n", 2000, "1,000 patches of files with one name"),
        ("patches/series", "a.patch\n", MIB, "4 MiB"),
    ],
)
def test_patches_past_a_limit_are_refused(folder, name, repeated, times, limit):
    add = patched(folder, "a\n", "b\n", {name: repeated * times})
    folder.refuses(*add, saying=f"refused {name}: it is past the limit of {limit}", **BOUNDED)


def test_a_long_hunk_is_found_in_a_repetitive_file(folder):
    context, rest = "a\n" * 50_000, "a\n" * 200_000
    hunk = "@@ -1,100001 +1,100001 @@\n" + " a\n" * 50_000 + "-b\n+c\n" + " a\n" * 50_000
    add = patched(folder, f"{rest}b\n{context}", f"{rest}c\n{context}", {"patches": "+++ b/a.c\n" + hunk})
    folder.swhid(*add, **BOUNDED)
    assert folder.lock["paths"]["v"]["patched"]["a.c"]["cause"] == "patch-file"


def header(name="a", layout=tarfile.PAX_FORMAT, **fields):
    info = tarfile.TarInfo(name)
    for key, value in fields.items():
        setattr(info, key, value)
    return info.tobuf(layout)


def with_dictionary(size):
    return lzma.compress(header(), filters=[{"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": size}])


def with_window(bits):
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: bits})
    return compressor.compress(header()) + compressor.flush()


def with_directory_of(entries):
    directory = (b"PK\1\2" + bytes(42)) * entries
    return b"PK\3\4" + directory + b"PK\5\6" + bytes(8) + len(directory).to_bytes(4, "little") + b"\4" + bytes(5)


@pytest.mark.parametrize(
    ("build", "saying"),
    [
        (lambda: header(pax_headers={"comment": "1" * 500_000}), "64 MiB of extended headers"),
        (lambda: header(pax_headers={"comment": "a" * 2 * MIB}), "1 MiB of headers for one member"),
        (lambda: header(type=tarfile.XHDTYPE, size=512_000) + b"2 " * 255_999 + b"=\n" + header(), "damaged"),
        (lambda: header(type=tarfile.XGLTYPE, size=5120) + b"5 a=\n" * 1024 + header(), "1,024 bytes of global"),
        (lambda: header() + header(pax_headers={"size": "-1536"}), "impossible size"),
        (lambda: header(pax_headers={"GNU.sparse.map": "5,1,0,1", "GNU.sparse.realsize": "9"}), "impossible size"),
        (lambda: b"".join(header(f"{number}/{'a/' * 2000}f") for number in range(20)), "48 MiB of names"),
        (lambda: with_dictionary(192 * MIB), "128 MiB in a compression dictionary"),
        (lambda: with_window(28), "128 MiB in a compression dictionary"),
        (lambda: with_directory_of(1_000_000), "300,000 members"),
    ],
)
def test_an_archive_past_a_limit_is_refused(folder, build, saying):
    folder.write({"bad.bin": build()})
    assert "bad.bin" in folder.refuses("identify", "-t", "archive", "bad.bin", saying=saying, **BOUNDED).text


def zipped(files, method):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zips_other_compressions(folder, method):
    files = {"empty": b"", "zeros": bytes(MIB), "text": b"abc\n"}
    expected = swh_identify("--no-filename", Folder(folder / "unpacked").write(files))
    folder.write({"a.zip": zipped(files, method)})
    assert folder.swhid("identify", "--no-filename", "-t", "archive", "a.zip").out == expected


@pytest.mark.parametrize("option", ["--format=gnu", "--format=pax"])
def test_sparse_files_in_several_xz_streams(folder, option):
    tree = Folder(folder / "tree")
    with open(tree / "holes", "wb") as file:
        for offset in range(0, 3 * MIB, 100_000):
            file.seek(offset)
            file.write(b"data")
    whole = tree.run("tar", "--create", "--sparse", option, ".").stdout
    folder.write({"a.txz": lzma.compress(whole[:700]) + lzma.compress(whole[700:]) + b"signature"})
    done = folder.swhid("identify", "--no-filename", "-t", "archive", "a.txz")
    assert done.out == swh_identify("--no-filename", tree)


def test_a_wheels_metadata_past_a_limit_is_refused(folder):
    wheel = build_wheel(folder.path, "p", metadata="a: b\n" * 200_000)
    folder.refuses("add", "--wheel", wheel, saying=".whl: it is past the limit of 100,000 lines", **BOUNDED)


def test_hunks_that_each_send_the_search_through_the_whole_file(folder):
    numbers = range(1, 100)
    original = "".join(f"{number}\n" for number in numbers) + "a\n" * 100_000
    hunks = "".join(f"@@ -{number * 10**6} +1 @@\n-{number}\n+new\n" for number in numbers)
    add = patched(folder, original, original + "b\n", {"patches": "+++ b/a.c\n" + hunks})
    folder.refuses(*add, saying="patch for b/a.c: it is past the limit of 8 passes", **BOUNDED)
