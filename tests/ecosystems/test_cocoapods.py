"""Tests detecting and describing the pods that CocoaPods installs in a project."""

import pytest
from records import COMMIT, Asked

LOCK = f"""\
PODS:
  - "Frob/Core+UI (1.10)":
    - Forked (~> 2.0)
  - Forked (2.0.0)
  - Own (0.1.0)
  - Secret (3.0)

SPEC REPOS:
  https://example.invalid/specs.git:
    - Secret
  trunk:
    - Frob

EXTERNAL SOURCES:
  Forked:
    :branch: main
    :git: git@github.com:acme/Forked.git
  Own:
    :path: "../"

CHECKOUT OPTIONS:
  Forked:
    :commit: {COMMIT}
    :git: git@github.com:acme/Forked.git
"""
TOOLS_OWN = {"Headers", "Target Support Files", "Local Podspecs", "Pods.xcodeproj"}


def pods(*names):
    return {f"ios/Pods/{name}/a": "" for name in names}


@pytest.mark.parametrize("record", ["ios/Pods/Manifest.lock", "ios/Podfile.lock"])
def test_each_source_of_a_lock(folder, record):
    asked = Asked("cocoapods", folder.write({record: LOCK} | pods("Frob", "Forked", "Secret", *TOOLS_OWN)), "ios/Pods")
    found = {path: (each.identity.version, each.purl) for path, each in asked.libraries().items()}
    assert found == {"Frob": ("1.10", "pkg:cocoapods/Frob@1.10"), "Forked": ("2.0.0", None), "Secret": ("3.0", None)}
    forked = asked.identities()["Forked"]
    assert (forked.lead, forked.lead_ref) == ("https://github.com/acme/Forked", COMMIT)
    assert (asked.places(), asked.not_libraries() - {"Manifest.lock"}) == ({"ios/Pods": False}, TOOLS_OWN)
    assert Asked("cocoapods", folder, "ios/Pods/Frob").identities()[""].label == "Frob 1.10"


@pytest.mark.parametrize(
    ("podfile", "is_public"),
    [
        ("# source 'https://example.invalid'\npod 'Frob'", True),
        ("source 'https://github.com/CocoaPods/Specs.git'", True),
        ("source 'https://example.invalid/specs'", False),
        ("pod 'Frob', :source => SPECS", False),
    ],
)
def test_for_an_old_lock_the_podfile_says_where_pods_are_from(folder, podfile, is_public):
    folder.write({"ios/Pods/Manifest.lock": "PODS:\n  - Frob (1.0)\n", "ios/Podfile": podfile} | pods("Frob"))
    assert bool(Asked("cocoapods", folder, "ios/Pods").libraries()["Frob"].purl) == is_public


def test_a_folder_with_no_pod_is_no_place(folder):
    assert Asked("cocoapods", folder.write({"ios/Pods/Manifest.lock": LOCK} | pods(*TOOLS_OWN))).places() == {}


def test_what_is_installed_counts_and_pod_bumps_it(folder):
    folder.write({"ios/Pods/Manifest.lock": LOCK, "ios/Podfile.lock": LOCK.replace("1.10", "2.0")} | pods("Frob"))
    folder.init().commit().swhid("init")
    assert folder.listed()["Frob"]["version"] == "1.10"
    assert "(cd ios && pod update Frob)" in folder.swhid("update", "Frob", code=2).text
