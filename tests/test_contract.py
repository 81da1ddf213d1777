"""Tests that the released interface still works. Add to these tables, but never change or remove a row."""

import argparse
import inspect
import json
from importlib import import_module

import pytest
import yaml
from support import ROOT

import swhid_ci
from swhid_ci import cli

# The options of each command. `=` marks an option that takes a value, and `=a|b` lists the allowed values.
COMMANDS = {
    "init": "--lock=",
    "add": "--lock= --exclude= --each --files --no-files --upstream= --ref= --subdir= --reason= --repository= "
    "--snapshot --package= --all-packages --wheel= --python= --optional --no-optional --force",
    "remove": "--lock= --all-packages",
    "lock": "--lock= --dry-run --packages --force --reason= --python=",
    "verify": "--lock= --staged --rev= --strict --hook --diff --python= --skip-packages "
    "--format=text|json|github|sarif",
    "identify": "-t= --type=auto|content|directory|revision|release|snapshot|archive|origin -x= --exclude= -v= "
    "--verify= -r --recursive --filename --no-filename --dereference --no-dereference --ref= --qualify --lines= "
    "--bytes= --detect-collisions",
    "parse": "--equals=",
    "resolve": "--resolver=swh|identifiers|n2t --online --api-url= --timeout=",
    "audit": "--lock= --diff --archive --require-archived --api-url= --timeout= --format=text|json",
    "export": "--lock= --format=cyclonedx|spdx -o= --output= --check",
}
ADDED_OPTIONS = {
    "init": "--dry-run --update --verbose",
    "add": "--components --purl= --license= --patches= --namespace= --from= --platform= --python-version= --exempt= "
    "--version-only --no-version-only --cpe= --verbose",
    "remove": "--verbose",
    "lock": "--staged --verbose",
    "verify": "--verbose",
    "audit": "--require-proof --verbose",
    "export": "--format=osv-scanner --project-name= --project-version= --project-supplier=",
    "list": "--lock= --format=text|json --verbose",
    "prove": "--lock= --staged --diff --reason= --format=text|json --verbose",
    "review": "--lock= --offline --format=text|markdown|json --verbose",
    "update": "--lock= --to= --dry-run --markers --force --verbose",
    "restore": "--lock= --archive --api-url= --timeout= --clean --staged --worktree --strict",
    "hook": "--lock=",
    "install-hooks": "--dir=",
}
HOOKS = {
    "swhid-push": "swhid-ci hook pre-push",
    "swhid-verify": "swhid-ci verify --hook",
    "swhid-lock": "swhid-ci lock",
    "swhid-sbom": "swhid-ci export --check",
}
# The parameters of each function, in order. Those after `*` are keyword-only, and `=` marks one with a default.
API = {
    "identify": "path type= * ref= exclude= dereference= detect_collisions=",
    "verify": "lock= names= * staged= rev= strict= diff= python= skip_packages= require_environment=",
    "content_swhid": "data",
    "directory_swhid": "entries",
    "revision_swhid": "* directory author committer parents= extra_headers= message=",
    "release_swhid": "* name target tagger= message=",
    "snapshot_swhid": "branches",
    "Signature": "person seconds= offset= microseconds=",
    "Swhid": "object_type object_id origin= visit= anchor= path= lines= bytes=",
    "Change": "path change cause= old_path= old= new= diff=",
    "Result": "name kind status expected= actual= changes= notes= undo= accept= details=",
    "Report": "entries lock= notes=",
}
MEMBERS = {"Swhid": "parse core", "Result": "ok path_of", "Report": "ok exit_code"}
REPORT_KEYS = {"version", "ok", "entries", "notes"}
ENTRY_KEYS = {"name", "kind", "status", "expected", "actual", "changes", "notes", "undo", "accept"}


def parser_of(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"swhid_ci.cli.{command.replace('-', '_')}").configure(parser)
    return parser


@pytest.mark.parametrize(("command", "options"), [*COMMANDS.items(), *ADDED_OPTIONS.items()])
def test_options(command, options):
    parser = parser_of(command)
    for option in options.split():
        flag, takes_value, choices = option.partition("=")
        action = parser._option_string_actions[flag]
        assert (action.nargs != 0) == bool(takes_value), flag
        assert not choices or set(choices.split("|")) <= set(action.choices), flag


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_option_is_in_the_tables(command):
    """This test fails for a new command, flag or choice until it is added to ADDED_OPTIONS."""
    options = f"{COMMANDS.get(command, '')} {ADDED_OPTIONS.get(command, '')}".split()
    flags, choices = set(), set()
    for option in options:
        flag, _, values = option.partition("=")
        flags.add(flag)
        choices.update((flag, value) for value in values.split("|"))
    assert command in COMMANDS | ADDED_OPTIONS
    actions = parser_of(command)._option_string_actions
    assert actions.keys() - flags == set()
    # A short flag shares its action with the long flag. Use the long one, which comes last, as the tables list its
    # choices.
    offered = {(action.option_strings[-1], value) for action in actions.values() for value in action.choices or ()}
    assert offered - choices == set()


def test_commands(folder):
    assert {*COMMANDS, *ADDED_OPTIONS} <= set(folder.swhid("--help").out.split())


def test_hook_ids():
    hooks = {hook["id"]: hook["entry"] for hook in yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())}
    assert HOOKS.items() <= hooks.items()
    assert {"pre-commit", "pre-merge-commit", "pre-push"} <= {path.name for path in (ROOT / "hooks").iterdir()}


@pytest.mark.parametrize("name", API)
def test_signatures(name):
    actual = inspect.signature(getattr(swhid_ci, name)).parameters
    positional, _, by_keyword = (part.split() for part in API[name].partition("*"))
    assert [word.rstrip("=") for word in positional] == list(actual)[: len(positional)]
    released = {word.rstrip("="): word.endswith("=") for word in positional + by_keyword}
    assert released.keys() <= actual.keys()
    required = {key for key, parameter in actual.items() if parameter.default is parameter.empty}
    assert required <= {key for key, has_default in released.items() if not has_default}
    assert all(hasattr(getattr(swhid_ci, name), member) for member in MEMBERS.get(name, "").split())


def test_errors():
    assert issubclass(swhid_ci.InvalidSwhid, swhid_ci.SwhidError)
    assert issubclass(swhid_ci.InvalidSwhid, ValueError)


def test_pytest_options(folder):
    out = folder.run("pytest", "--help").out
    assert all(
        name in out
        for name in (
            "--swhid-verify",
            "--swhid-lock",
            "swhid_verify",
            "swhid_lock",
            "--swhid-skip-packages",
            "swhid_skip_packages",
        )
    )


def test_exit_codes_and_json(locked):
    def report(*words, code):
        return json.loads(locked.swhid(*words, "--format", "json", code=code).out)

    locked.swhid("add", "main.c", "--upstream", "main.c")
    assert report("audit", "main.c", code=0)["entries"][0].keys() >= ENTRY_KEYS | {"relation"}
    assert report("verify", code=0).keys() >= REPORT_KEYS | {"environment"}
    listed = {"name", "version", "purl", "license", "supplier", "entry", "paths", "swhid", "relation"}
    listed |= {"stated_version", "lead", "lead_ref", "origin", "commit", "cpe", "cpes", "version_basis", "closest"}
    assert report("list", code=0)["components"][0].keys() >= listed
    row_keys = ENTRY_KEYS | {"component", "version", "entry", "summary"}
    assert report("prove", "main.c", code=0)["entries"][0].keys() >= row_keys | {"relation", "unexplained"}
    review = report("review", "HEAD", code=1)
    assert review.keys() >= REPORT_KEYS | {"base", "concerns"}
    assert review["entries"][0].keys() >= row_keys | {"change", "old_version", "license", "old_license"}
    locked.write({"vendor/zlib/inflate.c": "int inflate;"}).git("mv", "vendor/zlib/sub/zconf.h", "vendor/zlib/z.h")
    drift = report("verify", "--diff", "vendor/zlib", code=1)
    (entry,) = drift["entries"]
    assert (drift["version"], entry["kind"], entry["status"]) == (1, "path", "drift")
    assert entry.keys() >= ENTRY_KEYS
    assert {key for change in entry["changes"] for key in change} >= {"path", "change", "cause", "from", "diff"}
    assert report("verify", "absent", code=2).keys() >= {"version", "ok", "entries", "error"}


@pytest.mark.parametrize("command", ["verify", "hook"])
def test_command_lines_that_are_parsed_in_advance(command):
    module, parser = import_module(f"swhid_ci.cli.{command}"), argparse.ArgumentParser()
    module.configure(parser)
    assert {words: vars(parser.parse_args(words)) for words in module.PARSED} == module.PARSED
