"""The targets that fuzz.py runs: each of swhid-ci's parsers, with valid sample inputs.

Some targets also check the parser's answer against an independent implementation.
"""

from __future__ import annotations

import bz2
import fnmatch
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from swhid_ci.core import urls, versions
from swhid_ci.core.ecosystems import ECOSYSTEMS
from swhid_ci.core.identifiers import Swhid, clean_pasted_swhid
from swhid_ci.core.listing import UNKNOWN_FILE, hash_tree
from swhid_ci.core.names import to_bytes, to_text
from swhid_ci.core.patterns import compile_pattern, exclusion_matcher
from swhid_ci.core.purls import Purl
from swhid_ci.detection.notices import parse_notice
from swhid_ci.ecosystem_base import licences
from swhid_ci.ecosystem_base.ecosystem import load
from swhid_ci.ecosystem_base.fixtures import is_fixture
from swhid_ci.ecosystem_base.model import Directory
from swhid_ci.ecosystem_base.python_imports import Namespace
from swhid_ci.ecosystem_base.shared_manifests import parse_sections, section_digests
from swhid_ci.ecosystem_base.survey import WITH_MANIFESTS, survey
from swhid_ci.entries.packages.environment.installed import Distribution
from swhid_ci.entries.packages.resolvers import parse_pins
from swhid_ci.entries.packages.targets import Machine
from swhid_ci.files.archives import archive_listing
from swhid_ci.lockfile.fast_yaml import parse_fast
from swhid_ci.lockfile.full_yaml import parse_yaml
from swhid_ci.lockfile.merging import Conflict, has_conflict
from swhid_ci.lockfile.reading import decode_lock, parse_lock
from swhid_ci.lockfile.syntax import Malformed, Value
from swhid_ci.provenance.recipes.unified_diff import FilePatch, parse_patch

ROOT = Path(__file__).resolve().parent.parent


class Target(NamedTuple):
    name: str
    run: Callable[[bytes], object]
    samples: list[bytes]


TARGETS: dict[str, Target] = {}


def target(*samples: bytes) -> Callable[[Callable[[bytes], object]], None]:
    def register(run: Callable[[bytes], object]) -> None:
        TARGETS[run.__name__] = Target(run.__name__, run, list(samples))

    return register


# Manifests. The input replaces one file of the project below, and its directory is then examined as `init` would.

METADATA = b"Name: p\nVersion: 1.0\nLicense: Apache 2.0\nAuthor: A <a@b>\nClassifier: License :: MIT License\n\nText\n"
RECORD = b'p/a.py,sha256=AAAA,1\r\n"p/b,c.py",,\r\n../../bin/p,,\r\n'
NPM_LOCK = b"""{"name": "ours", "packages": {"": {}, "node_modules/x": {"version": "1.0.0", "link": false,
"resolved": "https://example.invalid/x/-/x-1.0.0.tgz", "integrity": "sha512-AA== sha1-AA=="}}}"""
PROJECT = {
    b"go/modules.txt": b"# a.b/c v1.0.0\n## explicit\na.b/c\n# a.b/d v1.0.0 => a.b/e v2.0.0\n# a.b/f => ../f\n",
    b"go.sum": b"a.b/c v1.0.0 h1:AA==\na.b/c v1.0.0/go.mod h1:AA==\n",
    b"crates/c/Cargo.toml": b'[package]\nname = "c" # a\nversion = \'1.0.0\'\nlicense = "MIT/ISC"\n'
    b'authors = ["A <a@b>"]\ndescription = """a\\"b\n"""\nmetadata.docs = { all = [1.5, \'\'\'x\'\'\'] }\n',
    b"crates/c/.cargo-checksum.json": b'{"files": {"a": "00"}, "package": "00"}',
    b"Cargo.lock": b'[[package]]\nname = "c"\nversion = "1.0.0"\nsource = "registry+a:b"\nchecksum = "00"\n',
    b"node_modules/x/package.json": b'{"name": "@s/x", "version": "1.0.0", "licenses": [{"type": "MIT"}], '
    b'"author": {"name": "A (b)"}, "_resolved": "https://example.invalid/-/x"}',
    b"node_modules/.package-lock.json": NPM_LOCK,
    b"package.json": b'{"dependencies": {"x": "file:../x", "y": "^1.0.0"}}',
    b"subrepo/.gitrepo": b'; a\n[subrepo]\n\tremote = "git@example.invalid:a/b"\n\tcommit = ' + b"a" * 40 + b"\n",
    b"python/p-1.0.dist-info/METADATA": METADATA,
    b"python/p-1.0.dist-info/RECORD": RECORD,
    b"python/vendor.txt": b"# coding: utf-8\n-i https://example.invalid\np[a]==1.0 ; (os_name == 'nt') \\\n"
    b"  --hash=sha256:00 # why\nq @ https://example.invalid/q.zip\n-e git+https://example.invalid#egg=r\n",
    b"python/bom.json": b'{"components": [{"purl": "pkg:pypi/p@1.0"}], "dependencies": [{"on": ["pkg:pypi/p"]}]}',
    b"pyproject.toml": b'[tool.vendoring]\ndestination = "python"\nrequirements = "python/vendor.txt"\n'
    b'sbom-file = "python/bom.json"\nlicense.directories = { p = "p" }\n'
    b'[tool.vendoring.transformations]\nsubstitute = [{ match = "a", replace = "b" }]\n',
}
SOURCES = dict.fromkeys([b"go/a.b/c/a.go", b"python/p/a.py"], b"")
ENTRY_OF = {b"go.sum": b"go", b"Cargo.lock": b"crates", b"package.json": b"node_modules", b"pyproject.toml": b"python"}


class InMemory(NamedTuple):
    """Serves a project's file contents from memory instead of from disk."""

    files: dict[bytes, bytes]
    project: object = SimpleNamespace(root=b"/project")
    is_work_tree: bool = False

    def at(self, path: bytes, entry: bytes | None = None) -> bytes | None:
        return self.files.get(path)


def manifest(path: bytes, data: bytes) -> None:
    files, entry = PROJECT | SOURCES | {path: data}, ENTRY_OF.get(path, path.partition(b"/")[0])
    listing = {name.removeprefix(entry + b"/"): UNKNOWN_FILE for name in files if name.startswith(entry + b"/")}
    directory = Directory(InMemory(files), entry, listing, [])
    for library in survey(directory, WITH_MANIFESTS).values():
        to_bytes(f"{library.key} {library.identity.label} {library.purl}")
    for name in directory.shared:
        section_digests(parse_sections(name, directory.read(name)), b"100644")


for path, sample in PROJECT.items():
    name = to_text(path).replace("/", "-")
    TARGETS[name] = Target(name, partial(manifest, path), [sample])


# Package managers' records and vendoring notes. The input replaces one file of the project below, and each ecosystem is
# then queried as `init` would query it.

RECORDS = {
    b"v/composer/installed.json": b'{"dev": false, "packages": [{"name": "a/b", "version": "v1.0", "license": ["MIT"], '
    b'"install-path": "../a/b", "source": {"type": "git", "url": "git@example.invalid:a/b.git", "reference": "abc"}}]}',
    b"v/a/b/composer.json": b'{"name": "a/b", "authors": [{"name": "A"}], "config": {"vendor-dir": "../c"}}',
    b"Gemfile.lock": b"GIT\n  remote: https://example.invalid/r.git\n  revision: 0123456789abc\n  specs:\n    r (1.0)\n"
    b"\nGEM\n  remote: https://example.invalid/\n  specs:\n    g (1.0-java)\n      r (>= 1)\n\nPLATFORMS\n  ruby\n",
    b"gems/g-1.0/g.gemspec": b"Gem::Specification.new 'g' do |s|\n  s.version = %q{1.0} # a\n  s.licenses = %w[MIT]\n"
    b'  s.metadata["source_code_uri"] = "https://example.invalid/g.git"\n  s.authors = ["A".freeze]\nend\n',
    b"Pods/Manifest.lock": b"PODS:\n  - P/Core (1.0):\n    - Q\nSPEC REPOS:\n  trunk: &a [P]\n  other: *a\n"
    b"CHECKOUT OPTIONS:\n  P: {<<: {':tag': v1}, ':git': 'https://example.invalid/p.git'}\n",
    b"Podfile": b"source 'https://example.invalid/specs' # a\npod 'P', :source => 'trunk'\n",
    b"c/README.chromium": b"Name: C\nURL: https://example.invalid/c.git,\n  https://example.invalid\nVersion: tag 1.0\n"
    b"License: BSD 3-clause, MIT\nLicense File: d/COPYING\nCPEPrefix: cpe:/a:c:c:1\n\nDescription:\nA\n"
    b"-------------------- DEPENDENCY DIVIDER --------------------\nName: a\nRevision: DEPS\n",
    b"c/METADATA": b'name: "c" # a\nthird_party {\n  identifier { type: "Git" value: "a\\"b" version: \'1\' }\n}\n',
    b"m/moz.yaml": b"origin: {name: m, release: version 1.0, license: [MIT]}\nvendoring:\n  vendor-directory: m\n"
    b"  individual-files: [{destination: '{vendor_dir}/a.c'}]\n  individual-files-list: [b.c]\n",
    b"dfetch.yaml": b"manifest:\n  remotes: [{name: r, url-base: git@example.invalid, default: true}]\n"
    b"  projects:\n  - {name: n, dst: ./d, repo-path: a/d.git, tag: v1}\n",
    b"d/.dfetch_data.yaml": b"dfetch:\n  remote_url: https://example.invalid/d\n  revision: ''\n  tag: 1.10\n",
    b"cgmanifest.json": b'{"Registrations": [/* a */ {"component": {"type": "git", // b\n'
    b'"git": {"repositoryUrl": "https://example.invalid/d/a", "commitHash": "abcdef0"}}, "license": "MIT"},]}',
    b"b/.bower.json": b'{"name": "b", "_source": "git://example.invalid/b", "_resolution": {"tag": "v1"}}',
}
COPIES = dict.fromkeys([b"Pods/P/a.m", b"c/a.c", b"m/a.c", b"d/a.c", b"gems/r-0123456789ab/a.rb"], b"")


def record(path: bytes, data: bytes) -> None:
    files = RECORDS | COPIES | {path: data}
    project = Directory(InMemory(files), b"", dict.fromkeys(files, UNKNOWN_FILE), [])
    for ecosystem in (load(row) for row in ECOSYSTEMS if row.since_format == 3):
        list(ecosystem.vendored_paths(project))
        described = [ecosystem.describe(project, place) for place in project.children]
        for found in (*ecosystem.libraries(project), *filter(None, described)):
            assert found.identity.name
            assert all(len(to_bytes(text)) < 2000 for text in found.identity if isinstance(text, str))


for path, sample in RECORDS.items():
    name = to_text(path).replace("/", "-")
    TARGETS[name] = Target(name, partial(record, path), [sample])


@target(METADATA, RECORD, b"Tag: py2.py3-none-any\n", b"[console_scripts]\np = p:main\n", b'{"url": "file:///a b"}')
def installed(data: bytes) -> object:
    with tempfile.TemporaryDirectory() as site:
        (info := Path(site, "p-1.0.dist-info")).mkdir()
        for name in ("METADATA", "RECORD", "WHEEL", "entry_points.txt", "direct_url.json"):
            (info / name).write_bytes(data)
        found = Distribution(to_bytes(site), b"p-1.0.dist-info")
        return found.platform, found.payload, found.was_built_from_source, found.uncheckable_reason


MACHINE = Machine("manylinux_2_17_x86_64", "3.12")


@target(
    b'version = 1\n[[package]]\nname = "a"\nsource = { editable = "." }\ndependencies = [{ name = "b", extra = ["x"],'
    b" marker = \"(sys_platform == 'linux' or extra == 'y') and python_full_version >= '3.9'\" }]\n"
    b'[[package]]\nname = "b"\nversion = "1.0"\nsource = { git = "https://a.invalid/b?subdirectory=c#00" }\n'
    b'wheels = [{ url = "https://a.invalid/b-1.0-py2.py3-none-any.whl", hash = "sha256:00" }]\n',
    b'lock-version = "1.0"\n[[packages]]\nname = "b"\nmarker = "\'x\' in extras"\n'
    b'archive = { path = "b-1.0-1-cp312-abi3-linux_x86_64.whl", hashes = { sha256 = "00" } }\n',
)
def resolver(data: bytes) -> object:
    return [
        MACHINE.can_install(wheel.file_name)
        for pin in parse_pins("uv.lock", data, MACHINE.applies)
        for wheel in pin.wheels
    ]


# The lock file.

LOCKS = [path.read_bytes() for path in sorted((ROOT / "tests" / "data").glob("format-*.lock"))]
SMALL_LOCK = b"""# Written by swhid-ci. Regenerate with `swhid-ci lock`.
version: 1
paths:
  "a b":
    swhid: swh:1:dir:496d6428b9cf92981dc9495211e6e1120fb6f2ba
    source: git
    exclude: ["*.o", "b"]
    files: |
      100644 e69de29bb2d1d6434b8b29ae775ad8c2e48c5391 a
"""
CONFLICT = SMALL_LOCK.replace(b"    source: git\n", b"<<<<<<<\n    source: git\n=======\n    source: disk\n>>>>>>>\n")


def plain(value: Value) -> object:
    if isinstance(value.data, dict):
        return {key: plain(each) for key, each in value.data.items()}
    return list(map(plain, value.data)) if isinstance(value.data, list) else value.data


def as_pyyaml_reads(text: str) -> object:
    try:
        return plain(parse_yaml(text))
    except Malformed as error:
        return error


@target(*LOCKS, SMALL_LOCK, CONFLICT)
def lock(data: bytes) -> object:
    text = decode_lock(data, "swhid.lock")
    if quick := parse_fast(text):
        assert plain(quick) == as_pyyaml_reads(text)
    return Conflict(text, "swhid.lock") if has_conflict(text) else parse_lock(text, "swhid.lock")


# Patches and exclusion patterns. Each result is compared with that of a simple, slow implementation.

PATCHED = b"a\nb\na\nb\nc\n\na\nb\nc\nb\nend"


def slowly_applied(patch: FilePatch, source: bytes) -> bytes | None:
    lines, done, shift = io.BytesIO(source).readlines(), 0, 0
    for start, before, after in patch.hunks:
        expected = start - bool(before) + shift
        places = [at for at in range(done, len(lines) + 1) if lines[at : at + len(before)] == before]
        if not places:
            return None
        _, at = min((abs(place - expected), place) for place in places)
        lines[at : at + len(before)] = after
        done, shift = at + len(after), shift + at - expected + len(after) - len(before)
    return b"".join(lines)


@target(
    b"--- a/f\n+++ b/f\n@@ -2,2 +2,2 @@\n a\n-b\n+x\n@@ -7 +7,2 @@\n b\n+y\n@@ -9,0 +11 @@\n+z\n",
    b'+++ "b/\\303\\251"\t1\n@@ -4,2 +4 @@\n-c\n\n@@ -10,2 +9,2 @@\n b\n-end\n\\ No newline at end of file\n+x\n',
)
def patch(data: bytes) -> None:
    for each in parse_patch(data):
        each.is_for(b"vendor/f", b"f")
        for source in (PATCHED, PATCHED + b"\n", b"a\nb\nc\n\n" * 70):
            assert len(each.hunks) > 20 or each.apply(source) == slowly_applied(each, source)


@target(b"*a*a*b", b"**/a/**/a*/**/b/", b"!/a/[!b-d]?[[:alpha:]]\\* ", b"a/**")
def pattern(data: bytes) -> None:
    excluded = exclusion_matcher((to_text(data),))
    for path in (b"a" * 255, b"a/" * 200, b"ab/ba/" * 30 + b"c"):
        excluded(path)
    if data and not data.translate(None, b"ab*?"):  # for these characters, fnmatch and git have the same rules
        for name in (b"a", b"ab", b"aab", b"abab", b"baabb", b"aaaab"):
            assert bool(compile_pattern(to_text(data)).fullmatch(name)) == fnmatch.fnmatchcase(name, data)


# Short texts.


@target(b"/*! frob v1.2.3 | Copyright (c) 1980, 1981-present by A (B). All rights reserved.\n * public domain */")
def notice(data: bytes) -> object:
    return parse_notice(b"a.min.js", data[:4096].decode("latin-1"), data[4096:][-4096:].decode("latin-1"))


@target(b"The MIT License\n\n * Copyright (c) 2020 A\n\nPermission is hereby granted.\n", b"(MIT OR Apache License 2)")
def licence(data: bytes) -> object:
    return licences.from_text(data), licences.spdx_expression(to_text(data)), licences.from_words(to_text(data))


@target(b"https://a:b/c@example.invalid:1/d?ref=e&token=secret#f", b"git@github.com:a/b.git", b"a@[::1]:~b")
def url(data: bytes) -> object:
    text = to_text(data)
    return urls.citable_origin(text), urls.redact_credentials(text, text), urls.with_escaped_credentials(text)


@target(b"v1.10.0-rc.1+build", b"R_2_7_3", b"1!2.0.post1.dev2")
def version(data: bytes) -> None:
    assert versions.is_same_version(to_text(data), to_text(data))


@target(b"pkg:npm/%40a/JSONb@1.0.0?a=b&c=d#e/f", b"pkg:golang/a.b/c@v1.0.0", b"pkg:pypi/a_b@1")
def purl(data: bytes) -> object:
    return str(Purl.parse(to_text(data)))


CORE = b"swh:1:cnt:e69de29bb2d1d6434b8b29ae775ad8c2e48c5391"
ANCHOR = b";anchor=swh:1:dir:" + b"0" * 40


@target(CORE + b";origin=https://a.invalid/%3B" + ANCHOR + b";path=/a%20b;lines=1-2", b"https://a.invalid/" + CORE)
def swhid(data: bytes) -> None:
    parsed = Swhid.parse(clean_pasted_swhid(to_text(data), lambda warning: None))
    assert Swhid.parse(str(parsed)) == parsed


@target(b"import a\n  import a.b as c, d # e\nfrom a.b import (c,\nimport a as b; c, d\n")
def imports(data: bytes) -> object:
    return Namespace(b"ours._vendor", frozenset([b"a"])).rewritten(data, data)


@target(b"a/my-tests/case/vendor", b"test_data/fixtures/a", b"spec/node_modules")
def fixture(data: bytes) -> object:
    return is_fixture(data[:4096])


# Archives.


def tar_in(layout: int) -> bytes:
    data, link = io.BytesIO(), tarfile.TarInfo("d/link")
    link.type, link.linkname = tarfile.SYMTYPE, "l" * 120
    file, sparse = tarfile.TarInfo("d/" + "é" * 60), tarfile.TarInfo("sparse")
    file.size = sparse.size = 2
    sparse.pax_headers = {"GNU.sparse.map": "1,1,5,1", "GNU.sparse.realsize": "9", "size": "2"}
    with tarfile.open(fileobj=data, mode="w", format=layout, pax_headers={"comment": "c"}) as archive:
        for member in (file, sparse, link):
            archive.addfile(member, io.BytesIO(b"ab"))
        end = data.tell()
    return data.getvalue()[:end]


def zip_in(method: int) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(zipfile.ZipInfo("d/"), "")
        archive.writestr(zipfile.ZipInfo("d/é"), "ab" * 20, method)
    return data.getvalue()


def with_sound_checksums(data: bytes) -> bytes:
    """Return the tar data with the checksum of each header corrected.

    Otherwise tarfile would stop at the first damaged header, without reading its fields.
    """
    blocks = [bytearray(data[start : start + 512]) for start in range(0, len(data), 512)]
    for block in blocks:
        if block.startswith(b"ustar", 257):
            block[148:156] = b" " * 8
            block[148:156] = b"%06o\0 " % sum(block)
    return b"".join(blocks)


TARS = [tar_in(tarfile.PAX_FORMAT), tar_in(tarfile.GNU_FORMAT)]
ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


@target(*TARS)
def tar(data: bytes) -> object:
    return hash_tree(archive_listing(io.BytesIO(with_sound_checksums(data)), "a.tar"))


@target(*map(zip_in, ZIP_METHODS), gzip.compress(TARS[0], mtime=0), bz2.compress(TARS[0]), lzma.compress(TARS[0]))
def compressed(data: bytes) -> object:
    return hash_tree(archive_listing(io.BytesIO(data), "archive", warn=lambda warning: None))
