"""Tests exporting the lock as a CycloneDX or SPDX SBOM."""

import json

import pytest
import yaml
from cyclonedx.model.bom import Bom
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator
from packageurl import PackageURL
from spdx_tools.spdx.parser.parse_anything import parse_file
from spdx_tools.spdx.validation.document_validator import validate_full_spdx_document
from support import ROOT

FORMAT_1 = (ROOT / "tests" / "data" / "format-1.lock").read_text(encoding="utf-8")
LOCK = yaml.safe_load(FORMAT_1)
each_origin = pytest.mark.parametrize(
    ("origin", "name"),
    [
        ("https://github.com/Example/zlib.git", "zlib"),
        ("http://127.0.0.1:8000/a%20b.git", "a b"),
        ("ssh://git@forge.example/z", "z"),
        ("file:../z", "zlib"),  # a local directory's name is not used
    ],
)


@pytest.fixture
def project(folder, origin):
    return folder.write({"swhid.lock": FORMAT_1.replace("https://example.org/zlib.git", origin)})


@each_origin
def test_cyclonedx(project, name):
    text = project.swhid("export", "--format", "cyclonedx").out
    assert JsonStrictValidator(SchemaVersion.V1_6).validate_str(text) is None
    assert Bom.from_json(json.loads(text)).components
    components = {each["name"]: each for each in json.loads(text)["components"]}
    assert all(PackageURL.from_string(each["purl"]) for each in components.values())
    zlib = components[name]
    assert zlib["swhid"] == [LOCK["paths"]["vendor/zlib"]["swhid"]]
    assert "prefix the symbols" in json.dumps(zlib["pedigree"]["patches"])
    assert components["demo"]["purl"] == "pkg:pypi/demo@1.0"
    assert ("github" in text) == (zlib["purl"] == "pkg:github/example/zlib@v1")


@each_origin
def test_spdx(project, name):
    project.swhid("export", "--format", "spdx", "-o", "sbom.spdx.json", env={"SOURCE_DATE_EPOCH": 86400})
    document = parse_file(str(project / "sbom.spdx.json"))
    assert validate_full_spdx_document(document) == []
    assert document.creation_info.created.isoformat() == "1970-01-02T00:00:00"
    zlib = next(package for package in document.packages if package.name == name)
    assert zlib.external_references[0].locator == LOCK["paths"]["vendor/zlib"]["swhid"]
    assert "prefix the symbols" in zlib.source_info


@pytest.mark.parametrize("kind", ["cyclonedx", "spdx"])
def test_reproducible_and_checked(locked, kind):
    export = ["export", "--format", kind]
    assert locked.swhid(*export).out == locked.clone("clone").swhid(*export).out
    check = [*export, "--check", "--output", "sbom.json"]
    locked.swhid(*check, code=1)
    locked.swhid(*export, "--output", "sbom.json", env={"SOURCE_DATE_EPOCH": 5})
    locked.swhid(*check)
    locked.write({"vendor/zlib/new": "x"}).swhid("lock")
    locked.run("sh", "-c", locked.swhid(*check, code=1).out.splitlines()[-1])
    locked.swhid(*check)
    locked.refuses(*export, "--check", saying="--output")
    locked.refuses(*export, "--output", "swhid.lock", saying="the lock itself")


def test_an_element_for_each_component(vendored):
    vendored.swhid("add", "app/_vendor/alpha", "--license", "MIT")
    text = vendored.swhid("export", "--format", "cyclonedx").out
    assert JsonStrictValidator(SchemaVersion.V1_6).validate_str(text) is None
    document = json.loads(text)
    assert [(each["name"], each["version"], each["purl"], each.get("licenses")) for each in document["components"]] == [
        ("alpha", "1.0", "pkg:pypi/alpha@1.0", [{"expression": "MIT"}]),
        ("Beta-Lib", "2.0", "pkg:pypi/beta-lib@2.0", None),
        ("gamma", "3.0", "pkg:pypi/gamma@3.0", None),
    ]
    vendored.swhid("export", "--format", "spdx", "-o", "sbom.spdx.json")
    spdx = parse_file(str(vendored / "sbom.spdx.json"))
    assert validate_full_spdx_document(spdx) == []
    assert str(spdx.packages[0].license_declared) == "MIT"
    serial = document.pop("serialNumber")
    vendored.write({"old.json": json.dumps(document)}).swhid(
        "export", "--format=cyclonedx", "--check", "-o", "old.json"
    )
    vendored.write({"app/_vendor/gamma.py": ""}).swhid("lock")
    assert serial not in vendored.swhid("export", "--format", "cyclonedx").out
