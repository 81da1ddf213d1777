"""Tests that each key of the lock is declared once, and survives being read, locked again and written."""

import shutil
import sys

import pytest
import yaml
from support import ROOT, Folder

from swhid_ci.core.listing import file_node, swhid_of
from swhid_ci.core.snapshots import snapshot_of
from swhid_ci.lockfile import keys, model
from swhid_ci.lockfile.merging import Conflict
from swhid_ci.lockfile.reading import parse_lock
from swhid_ci.lockfile.records import Inline, Record
from swhid_ci.lockfile.syntax import HEADER
from swhid_ci.lockfile.writing import format_needed, render_lock

RECORDS = {name: record for name, record in vars(keys).items() if isinstance(record, Record)}
FILES = {
    "deps/Makefile": "all:\n",
    "js/tool.sh": "echo\n",
    "lib/a.c": "int a;\n",
    "vendor/__init__.py": "",
    "vendor/alpha/__init__.py": "A = 1\n",
    "vendor/vendor.txt": "alpha==1.0\n",
}
HEX = "1" * 40

# A lock that has every key. The `project` fixture fills in the values that depend on FILES.
SAMPLE = """\
version: 4
all-packages: true
each:
  - source: disk
    exclude: ["*.o"]
    files: false
    own:
      - Makefile
    path: deps
resolver:
  file: pylock.toml
  platforms: ["manylinux_2_28_x86_64"]
  python-versions: ["3.13"]
  unused:
    - "win==1"
package-sources:
  apple: "file:apple.whl"
paths:
  js/tool.sh:
    swhid: {tool}
    name: tool
    version: "1.0"
    purl: pkg:npm/tool@1.0
    license: MIT
    supplier: Example Team
    origin: https://example.org/tool.git
    commit: "{hex}"
    found-by: file
    stated-version: "1.0"
    lead: pkg:npm/tool
    lead-ref: v1.0
    cpe: example:tool
    part-of: js/tool.sh
    by-hand: ["license", "purl"]
    upstream: {tool};origin=https://example.org/tool.sh
    pinned: true
    relation: identical
    mode: "100755"
    source: git
  lib:
    swhid: {lib}
    exclude: ["*.o"]
    upstream: swh:1:dir:{hex};origin=https://example.org/lib.git;anchor=swh:1:rel:{hex};path=/
    ref: v2
    ref-commit: "{hex}"
    after: v1
    traced: true
    approximate: tie
    relation: patched
    also-pruned: true
    reason: only the source
    namespace: app.lib
    patches:
      - patches
    patched:
      a.c:
        upstream: swh:1:cnt:{hex}
        mode: "100755"
        cause: patch-file
        reason: a fix
    files: |
      {a} a.c
    source: git
  vendor:
    manifests:
      vendor.txt: "{rest}"
    components:
      alpha:
        version: "1.0"
        purl: pkg:pypi/alpha@1.0
        found-by: requirements
        stanzas:
          vendor.txt: "{stanza}"
        paths:
          - alpha
        swhid: {alpha}
        upstream: {alpha};origin=pkg:pypi/alpha@1.0
        relation: identical
        files: |
          {alpha_init} alpha/__init__.py

    files: |
      {init} __init__.py
    source: git
repositories:
  mirror.git:
    origin: https://example.org/mirror.git
    source: disk
    ref: v1
    revision: swh:1:rev:{hex}
    tree: swh:1:dir:{hex}
    refs: |
      swh:1:rev:{hex} refs/heads/main
    swhid: {snapshot}
packages:
  apple:
    optional: true
    resolved: true
    version-only: true
    exempt: ["apple.so"]
    no-wheel: ["0.9"]
    wheels:
      "1.0 py3-none-any":
        sha256: "{hex}"
        omits:
          "apple.so": []
    versions:
      "0.9": {{}}
      "1.0":
        py3-none-any: swh:1:dir:{hex}
"""
LOCKED_PATHS = ("deps", "js", "lib", "vendor")


@pytest.fixture
def project(folder):
    """A repository with FILES, and the sample as its lock."""
    folder.init().write(FILES)
    (folder / "js/tool.sh").chmod(0o755)
    folder.commit().swhid("add", "--components", "vendor")
    vendor = folder.lock["paths"]["vendor"]
    nodes = {name: file_node(text.encode()) for name, text in FILES.items()}
    text = SAMPLE.format(
        hex=HEX,
        tool=swhid_of({b"": nodes["js/tool.sh"]}),
        lib=swhid_of({b"a.c": nodes["lib/a.c"]}),
        a=nodes["lib/a.c"].decode(),
        rest=vendor["manifests"]["vendor.txt"],
        stanza=vendor["components"]["alpha"]["stanzas"]["vendor.txt"],
        alpha=vendor["components"]["alpha"]["swhid"],
        alpha_init=nodes["vendor/alpha/__init__.py"].decode(),
        init=nodes["vendor/__init__.py"].decode(),
        snapshot=snapshot_of({b"refs/heads/main": f"swh:1:rev:{HEX}"}),
    )
    return folder.commit({"swhid.lock": f"{HEADER}\n{text}"})


def models_in(value):
    """Yield every model in a lock, at any depth."""
    if isinstance(value, model.Lock):
        yield value
        yield from models_in(vars(value))
    elif isinstance(value, dict):
        for item in value.values():
            yield from models_in(item)
    elif hasattr(value, "_fields"):
        yield value
        yield from models_in(value._asdict())


def test_every_model_field_has_a_key():
    declared = {(record.model, member.field) for record in RECORDS.values() for member in record.members}
    # These are written by keys of the enclosing mapping.
    declared |= {(model.Split, "components"), (model.Split, "manifests"), (model.PackageEntry, "url")}
    classes = [item for item in vars(model).values() if isinstance(item, type) and item.__module__ == model.__name__]
    assert {(cls, field) for cls in classes for field in cls.__annotations__} == declared


@pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
def test_declarations_agree_with_the_model(record):
    defaults = getattr(record.model, "_field_defaults", {})
    names = []
    for member in record.members:
        if isinstance(member, Inline):
            names += member.record.allowed
            continue
        names.append(member.name)
        assert 1 <= member.since <= model.FORMAT_VERSION
        if member.field in defaults and member.field not in ("files", "split"):  # these have two keys each
            assert member.type.absent == defaults[member.field], member.name
    assert len(names) == len(set(names))


def test_the_sample_has_every_key(project):
    models = list(models_in(parse_lock((project / "swhid.lock").read_text(), "lock")))
    for name, record in RECORDS.items():
        instances = [item for item in models if isinstance(item, record.model)]
        for key in record.keys.values():
            assert any(key.write(instance) for instance in instances), f"add {key.name} of {name} to SAMPLE"


def test_every_key_survives_reading_and_writing(project):
    text = (project / "swhid.lock").read_text()
    assert render_lock(parse_lock(text, "lock")) == text
    reformatted = yaml.safe_dump(yaml.safe_load(text))
    assert render_lock(parse_lock(reformatted, "lock")) == text


def test_every_key_survives_lock(project):
    before = project.lock
    project.write({"vendor/__init__.py": "changed\n"}).swhid("lock", *LOCKED_PATHS)
    after = project.lock
    assert after["paths"]["vendor"].pop("files") != before["paths"]["vendor"].pop("files")
    assert after == before


def test_every_key_survives_a_merge_conflict(project):
    text = (project / "swhid.lock").read_text()
    assert render_lock(Conflict(f"<<<<<<< ours\n{text}=======\n{text}>>>>>>> theirs\n", "lock").lock) == text


def test_the_format_3_helpers_clear_the_keys_of_format_3(project):
    lock = parse_lock((project / "swhid.lock").read_text(), "lock")
    identity = lock.paths[b"js/tool.sh"].identity
    proof = lock.paths[b"lib"].proof
    for record, full, cleared in (
        (keys.IDENTITY, identity, identity.in_format_2),
        (keys.PROOF, proof, proof.without_format_3_keys),
    ):
        changed = {key.name for key in record.keys.values() if key.get(full) != key.get(cleared)}
        assert changed == {key.name for key in record.keys.values() if key.since == 3}


@pytest.mark.parametrize("path", sorted((ROOT / "tests/data").glob("format-*.lock")), ids=lambda path: path.name)
def test_released_locks_keep_their_format(path):
    text = path.read_text(encoding="utf-8")
    assert format_needed(parse_lock(text, "lock")) == yaml.safe_load(text)["version"]


def test_a_new_key_needs_only_a_field_and_a_declaration(project, tmp_path):
    """Follow the steps in keys.py on a copy of the package, for each model that `lock` rebuilds."""
    source = Folder(tmp_path / "source")
    shutil.copytree(ROOT / "swhid_ci", source / "swhid_ci")
    newer = model.FORMAT_VERSION + 1
    source.replace("swhid_ci/lockfile/model.py", f"FORMAT_VERSION = {newer - 1}", f"FORMAT_VERSION = {newer}")
    for cls in (model.PathEntry, model.Component, model.Identity, model.Proof):
        name = f"new_{cls.__name__.lower()}"
        text = (source / "swhid_ci/lockfile/model.py").read_text()
        end = text.index("\n    @property", text.index(f"class {cls.__name__}("))
        source.write({"swhid_ci/lockfile/model.py": f"{text[:end]}    {name}: str | None = None\n{text[end:]}"})
        start = f"Record(\n    {cls.__name__},\n"
        source.replace("swhid_ci/lockfile/keys.py", start, f'{start}Key("{name}", "{name}", TEXT, since={newer}),\n')

    lock = project.lock
    new_keys = {"new_identity": "i", "new_proof": "p"}
    lock["paths"]["js/tool.sh"] |= new_keys | {"new_pathentry": "e"}
    lock["paths"]["vendor"] |= {"new_pathentry": "e"}
    lock["paths"]["vendor"]["components"]["alpha"] |= new_keys | {"new_component": "c"}
    project.write({"swhid.lock": yaml.safe_dump(lock), "js/tool.sh": "edited\n", "vendor/alpha/more.py": "more\n"})
    project.run(
        sys.executable, "-m", "swhid_ci", "lock", "--reason", "x", *LOCKED_PATHS, env={"PYTHONPATH": source.path}
    )

    paths = project.lock["paths"]
    assert project.lock["version"] == newer
    assert paths["js/tool.sh"].items() >= (new_keys | {"new_pathentry": "e"}).items()
    assert paths["vendor"]["new_pathentry"] == "e"
    assert paths["vendor"]["components"]["alpha"].items() >= (new_keys | {"new_component": "c"}).items()
    assert "more.py" in paths["vendor"]["components"]["alpha"]["patched"]
