"""Tests reading each package manager's records in the various forms in which people save them, and when damaged."""

import re

import pytest
from records import Asked

from swhid_ci.core.limits import LimitExceeded
from swhid_ci.ecosystem_base.yaml_tables import yaml_table

INSTALLED = '[\n{"name": "a/frob", "version": "1.10"}\n]\n'
RECORDS = [
    ("composer", "vendor/composer/installed.json", INSTALLED, "vendor/a/frob"),
    ("bundler", "Gemfile.lock", "GEM\n  specs:\n    frob (1.10)\n", "vendor/cache/frob-1.10"),
    ("cocoapods", "vendor/Pods/Manifest.lock", "PODS:\n  - frob (1.10)\n", "vendor/Pods/frob"),
    ("chromium", "vendor/x/METADATA", 'name: "frob"\nthird_party {\n  version: "1.10"\n}\n', "vendor/x"),
    ("mozilla", "vendor/x/moz.yaml", "origin:\n  name: frob\n  release: 1.10\n", "vendor/x"),
    ("dfetch", "vendor/x/.dfetch_data.yaml", "dfetch:\n  remote_url: a/frob\n  tag: 1.10\n", "vendor/x"),
    ("bower", "vendor/x/.bower.json", '{\n"name": "frob", "version": "1.10", "_release": "1.10"}\n', "vendor/x"),
]
README = ("chromium", "vendor/x/README.chromium", "Name: frob\nVersion: 1.10\n", "vendor/x")


@pytest.mark.parametrize(("module", "record", "text", "copy"), [*RECORDS, README])
def test_as_people_save_it(folder, module, record, text, copy):
    forms = [text.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16")]
    comments = [] if record.endswith(".json") else [b"# caf\xe9\n" + text.encode()]
    for data in forms + comments:
        asked = Asked(module, folder.write({record: data, f"{copy}/a.c": ""}), "vendor")
        assert [each.label.removeprefix("a/") for each in asked.identities().values()] == ["frob 1.10"]
        assert not asked.warnings


@pytest.mark.parametrize(("module", "record", "text", "copy"), RECORDS)
def test_one_that_cannot_be_read_is_reported_and_its_files_are_locked(folder, module, record, text, copy):
    folder.init().commit({record: text.replace("\n", "\n]]: }}\n", 1), f"{copy}/a.c": ""})
    said = folder.swhid("init").text
    assert said.count(f"{record}, line 2: ") == 1
    folder.write({f"{copy}/a.c": "changed"}).swhid("verify", code=1)
    (remedy,) = re.findall("Correct it, and run `([^`]*)`", said)
    assert record not in folder.write({record: text}).run("sh", "-ec", remedy).err
    assert any(name.endswith("frob") for name in folder.listed())


def test_a_damaged_record_of_other_folders_is_reported_by_init_alone(folder):
    folder.write(dict.fromkeys(["composer.json", "composer.lock", "Gemfile.lock", "dfetch.yaml", "moz.yaml"], "]]"))
    assert "dfetch.yaml, line 1" in folder.init().commit({"third_party/x/a.c": ""}).swhid("init").err
    assert "warning" not in folder.commit({"third_party/y/a.c": ""}).swhid("lock").text


def test_yaml_gives_text_and_follows_aliases():
    text = "a: [1.10, yes, ~, 'null', !!python/name:os.system x]\nb: &b {c: 1, d: 2}\ne: {<<: *b, d: 3}\n"
    table = {"a": ["1.10", "yes", "", "null", "x"], "b": {"c": "1", "d": "2"}, "e": {"c": "1", "d": "3"}}
    assert yaml_table(text) == table


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
        "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(200)),
        f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]",
        "a: " + "[" * 10_000,
    ],
    ids=["values", "levels", "size", "brackets"],
)
def test_yaml_counts_an_alias_as_all_that_it_stands_for(text):
    with pytest.raises(LimitExceeded):
        yaml_table(text)


OLDER = [
    ("python", "vendor/vendor.txt", "# ours\nfrob==1.10\n", "vendor/frob"),
    ("go", "vendor/modules.txt", "# a.example/frob v1.10.0\na.example/frob\n", "vendor/a.example/frob"),
    ("gitrepo", "vendor/x/.gitrepo", f"[subrepo]\n\tremote = ../frob\n\tcommit = {'a' * 40}\n", "vendor/x"),
    ("python", "vendor/frob-1.10.dist-info/METADATA", "Name: frob\nVersion: 1.10\n", "vendor/frob"),
]


@pytest.mark.parametrize(("module", "record", "text", "copy"), [*RECORDS, README, *OLDER])
def test_neither_side_of_a_conflict_is_taken(folder, module, record, text, copy):
    first, _, rest = text.partition("\n")
    conflict = f"{first}\n<<<<<<< HEAD\n{rest}=======\n{rest.replace('1.10', '2.0')}>>>>>>> topic\n"
    files = {record: conflict} | {f"{copy}/{name}": "x\n" for name in ("a.py", "a.go")}
    assert f"{record}, line 2: this is a merge conflict" in folder.init().commit(files).swhid("init").err


def test_a_description_may_show_conflict_markers(folder):
    metadata = "Name: frob\nVersion: 1.0\n\nIt writes:\n\n<<<<<<< ours\na\n=======\nb\n>>>>>>> theirs\n"
    info = {"vendor/frob-1.0.dist-info/METADATA": metadata, "vendor/frob-1.0.dist-info/RECORD": "frob/a.py,,\n"}
    assert not folder.init().commit(info | {"vendor/frob/a.py": ""}).swhid("init").err
    assert folder.listed()["frob"]["purl"] == "pkg:pypi/frob@1.0"
