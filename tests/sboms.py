"""Helpers to export and validate SBOMs, and upstream repositories for the SBOM tests."""

import json

from cyclonedx.model.bom import Bom
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator
from hand_made import PROJECT, zlib
from histories import hosting
from spdx_tools.spdx.parser.jsonlikedict.json_like_dict_parser import JsonLikeDictParser
from spdx_tools.spdx.validation.document_validator import validate_full_spdx_document
from support import Folder

ZLIB_HOME = "https://github.com/madler/zlib"


def cyclonedx(project, *options):
    """Export CycloneDX, check it with the format's own validators, and return the document."""
    text = project.swhid("export", "--format", "cyclonedx", *options).out
    assert JsonStrictValidator(SchemaVersion.V1_6).validate_str(text) is None
    assert Bom.from_json(json.loads(text)).validate()
    return json.loads(text)


def spdx(project, *options):
    """Export SPDX, check it with the format's own validator, and return the document."""
    text = project.swhid("export", "--format", "spdx", *options).out
    assert validate_full_spdx_document(JsonLikeDictParser().parse(json.loads(text))) == []
    return json.loads(text)


def osv(project):
    """Export for osv-scanner, and return the packages."""
    (result,) = json.loads(project.swhid("export", "--format", "osv-scanner").out)["results"]
    return [each["package"] for each in result["packages"]]


def only(project):
    """Return the project's only library, as a CycloneDX component and as an SPDX package."""
    (component,), (package,) = cyclonedx(project)["components"], spdx(project)["packages"]
    return component, package


def properties(component):
    """Return a CycloneDX component's properties by name, without the `swhid-ci:` prefix."""
    return {each["name"].removeprefix("swhid-ci:"): each["value"] for each in component.get("properties", [])}


def reference(package, kind):
    """Return an SPDX package's first external reference of this type, or None."""
    return next((each["referenceLocator"] for each in package["externalRefs"] if each["referenceType"] == kind), None)


def cpes(project):
    """Return the set of CPEs that CycloneDX, SPDX and `list` give for the project's only library."""
    (component, package), (row,) = only(project), project.listed().values()
    return {component.get("cpe"), reference(package, "cpe23Type"), row["cpe"]}


def hosted(tmp_path, monkeypatch, address):
    """Return an empty repository that git fetches from in place of this URL."""
    upstream = Folder(tmp_path / "hosted").init()
    hosting({address: upstream}, tmp_path, monkeypatch)
    return upstream


def zlib_release(version, at=""):
    """Return the files of a release of zlib, with code that no other release has."""
    lines = "".join(f"int step_{number}_of_{version.replace('.', '_')};\n" for number in range(20))
    return zlib(version, at) | {f"{at}inflate.c": lines}


def zlib_upstream(tmp_path, monkeypatch, address=ZLIB_HOME):
    """Return a repository at this URL with the tags v1.2.7, v1.2.8 and v1.2.9."""
    upstream = hosted(tmp_path, monkeypatch, address)
    for version in ("1.2.7", "1.2.8", "1.2.9"):
        upstream.commit(zlib_release(version)).git("tag", "-m", version, f"v{version}")
    return upstream


def adopted(folder, files):
    """Commit a project with these files, and run `init`. The lock is left uncommitted."""
    folder.init().commit(PROJECT | files).swhid("init")
    return folder
