"""Tests the examples and the manual's instructions by running them as a reader would."""

import os
import re
import shlex
import shutil
import sys

import pytest
import yaml
from support import ROOT, Folder, Venv, run

from swhid_ci.cli import COMMANDS


def blocks(page, language="sh"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def copy_of(example, tmp_path):
    return Folder(shutil.copytree(ROOT / "examples" / example, tmp_path / example)).init().commit()


def activated(venv):
    return {"VIRTUAL_ENV": venv.path, "PATH": f"{venv.path / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def pattern_of(shown):
    """Return a regular expression for output that is shown in the documentation.

    `...` matches omitted text within a line, or one or more omitted lines if it is on a line of its own.
    """
    lines = shown.splitlines()
    return "".join(
        r"(?:.*\n)+?" if line.strip() == "..." else re.escape(line).replace(r"\.\.\.", ".+") + "\n" for line in lines
    )


@pytest.mark.index
def test_readme_shows_the_demos_real_output():
    out = run(sys.executable, ROOT / "examples/demo.py").out
    assert re.fullmatch(pattern_of(blocks("README.md", "console")[1]), out), out


@pytest.mark.index
def test_the_guides_show_real_output(folder):
    folder.run("sh", "-ec", blocks("docs/blocked.md")[0])
    transcript = "".join(blocks("docs/blocked.md", "console") + blocks("docs/bump.md", "console"))
    steps = [step.partition("\n") for step in re.split(r"(?m)^\$ ", transcript)[1:]]
    for line, _, shown in steps:
        out = Folder(folder / "playground").run("sh", "-c", f"({line}) 2>&1", code=None).out
        assert re.fullmatch(pattern_of(shown), out), f"{line}\n{out}"
    assert out.endswith("This branch needs manual review.\n")


@pytest.mark.index
def test_vendored_python(tmp_path):
    out = copy_of("vendored-python", tmp_path).run("sh", "-ec", blocks("examples/vendored-python/README.md")[0]).out
    assert "six 1.16.0: " in out
    assert re.search(r"idna 3.7 → 3.10: (\d+) of \1 changed files match upstream", out)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_commands_help_has_an_example_that_parses(folder, command):
    # Use a new process, to check also that each command can be imported with nothing loaded before it.
    example = shlex.split(folder.swhid(command, "--help", fork=False).out.partition("example:")[2])
    assert example[:2] == ["swhid-ci", command]
    assert "--help`" not in folder.swhid(*example[1:], code=None).err


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        for target, _, heading in (
            each.partition("#") for each in re.findall(r"\]\((?!http)(.*?)\)", page.read_text(encoding="utf-8"))
        ):
            file = page.parent / target if target else page
            assert file.exists(), (page, target)
            titles = re.findall("(?m)^#+ (.*)", file.read_text(encoding="utf-8")) if heading else [""]
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                page,
                heading,
            )


def test_api_page(locked):
    assert "vendor/zlib ok []" in locked.run(sys.executable, "-c", blocks("docs/reference/api.md", "python")[0]).out


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_in_the_manual(folder, command):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    options = set(re.findall(r"--[a-z-]+", folder.swhid(command, "--help").out)) - {"--help"}
    assert {option for option in options if re.sub("^--(no-)?", "", option) not in manual} == set()


@pytest.mark.usefixtures("new_processes")
def test_vendored_c(tmp_path):
    out = copy_of("vendored-c", tmp_path).run("sh", "-ec", blocks("examples/vendored-c/README.md")[0]).out
    assert "identical" in out
    assert "+#define CLAMP_PATCHED 1" in out


@pytest.mark.index
def test_python_packages(tmp_path, own_wheel):
    venv = Venv(tmp_path / "venv").install(own_wheel, "pytest", "pip")
    script = blocks("examples/python-packages/README.md")[0]
    assert "3 passed" in copy_of("python-packages", tmp_path).run("sh", "-ec", script, env=activated(venv)).out


@pytest.mark.parametrize(
    ("file", "schema"),
    [
        ("action.yml", "github-actions"),
        ("examples/ci/github.yml", "github-workflows"),
        ("examples/ci/gitlab.yml", "gitlab-ci"),
    ],
)
def test_ci_files_fit_their_published_schemas(file, schema):
    run("check-jsonschema", "--builtin-schema", f"vendor.{schema}", ROOT / file)


@pytest.mark.index
def test_the_actions_steps(tmp_path, source_repository):
    install, verify, review = (
        step["run"] for step in yaml.safe_load((ROOT / "action.yml").read_text())["runs"]["steps"]
    )
    origin = copy_of("vendored-c", tmp_path)
    env = {"RUNNER_TEMP": tmp_path, "GITHUB_ACTION_PATH": source_repository.path, "GITHUB_ENV": tmp_path / "env"}
    env |= {"GITHUB_STEP_SUMMARY": tmp_path / "summary", "BASE": origin.git("rev-parse", "HEAD")}
    env |= {"LOCK": "swhid.lock", "PYTHON": "", "REVIEW": "fail"}
    origin.commit({"vendor/clamp/clamp.c": "edited", "venv.py": "raise SystemExit(9)", "pip.py": "raise SystemExit(9)"})
    bash = ["bash", "-eo", "pipefail", "-c"]
    origin.run(*bash, install, env=env)
    env |= dict([(tmp_path / "env").read_text().strip().split("=")])
    assert "::error file=vendor/clamp/clamp.c" in origin.run(*bash, verify, env=env, code=1).out
    origin.swhid("lock", "--reason", "x")
    checkout = origin.commit().clone("checkout", "--depth=1")
    checkout.run(*bash, verify, env=env)
    checkout.run(*bash, review, env=env, code=1)
    assert "+edited" in (tmp_path / "summary").read_text()
    checkout.run(*bash, review, env=env | {"REVIEW": "report"})


@pytest.mark.index
def test_gitlabs_jobs_install_from_a_git_url_and_catch_drift(tmp_path, source_repository):
    config = yaml.safe_load((ROOT / "examples/ci/gitlab.yml").read_text())
    verify, review = ("\n".join(config[job]["script"]) for job in ("swhid-verify", "swhid-review"))
    venv, project = Venv(tmp_path / "venv").install("pip"), copy_of("vendored-c", tmp_path)
    env = activated(venv) | {"SWHID_CI": f"git+{source_repository.path.as_uri()}"}
    env["CI_MERGE_REQUEST_DIFF_BASE_SHA"] = project.git("rev-parse", "HEAD")
    project.run("sh", "-ec", "\n".join([*config[".swhid"]["before_script"], verify, review]), env=env)
    assert (venv.site / "swhid_ci/py.typed").exists()
    project.commit({"vendor/clamp/clamp.c": "edited"})
    for job in (verify, review):
        assert "vendor/clamp/clamp.c" in project.run("sh", "-ec", job, env=env, code=1).out
