import json
import re
import shlex
from pathlib import Path

import pytest

from dns_cli.cli.group import dns
from dns_cli.config.reader import load_config
from dns_cli.version import __version__
from tests.project import sets

MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")


def test_the_starter_runs_as_it_is(project):
    hint = project.dns("init", "my fit").stderr.splitlines()[-1]
    assert "A call takes" in project.dns("check", "my fit/config.yaml").stdout
    result = project.dns(*shlex.split(hint)[1:], *sets("nlive=50", "stopping.ess=200"))
    assert "finished" in result.stdout
    assert project.summary()["parameters"]["slope"]["median"] == pytest.approx(0.5, abs=0.04)


def test_the_starters_comments_are_valid_settings(project):
    project.dns("init", "new")
    path = Path("new/config.yaml")
    text = re.sub(r"# (?!mode)(\w+: )", r"\1", path.read_text())
    path.write_text(text)
    config = load_config(path)
    assert config.refine
    assert len(config.parameters) == 7


def test_init_replaces_nothing(project):
    Path("config.yaml").unlink()
    before = Path("model.py").read_text()
    assert "model.py already exists" in project.dns("init", status=2).stderr
    assert Path("model.py").read_text() == before
    assert not Path("config.yaml").exists()
    project.dns("init", "model.py", status=2)


def test_check_prints_a_config_and_keeps_the_models_noise_out_of_it(project):
    project.model("print('noise')")
    result = project.dns("check", "config.yaml", *sets("nlive=77"))
    assert "noise" in result.stderr
    assert "Derived quantities: s." in result.stdout
    Path("full.yaml").write_text(result.stdout, encoding="utf-8")
    assert load_config(Path("full.yaml")) == load_config(Path("config.yaml"), ["nlive=77"])
    assert project.outputs() == {"full.yaml"}


def test_check_reports_a_faulty_model(project):
    project.model("log_likelihood = lambda theta: -np.inf")
    assert "no point had a nonzero" in project.dns("check", "config.yaml").stdout
    project.model("log_likelihood = lambda theta: gaussian(theta) - theta.mean()")
    result = project.dns("check", "config.yaml", *sets("model.vectorized=true"), status=1)
    assert "disagrees with itself" in result.stderr


def test_schema_and_version(project):
    assert json.loads(project.dns("schema").stdout)["required"] == ["model", "parameters"]
    assert project.dns("--version").stdout == f"dns {__version__}\n"


@pytest.mark.parametrize("name", dns.commands)
def test_help_has_an_example_and_the_manual_has_every_option(project, name):
    assert f"  dns {name} " in project.dns(name, "--help").stdout.partition("Example")[2]
    (usage,) = re.findall(rf"^dns {name}\b.*(?:\n    .*)*", MANUAL.split("```")[1], re.MULTILINE)
    for option in dns.commands[name].params:
        assert option.param_type_name == "argument" or any(word in usage for word in option.opts)


def test_an_existing_output_needs_force_or_resume(project):
    project.run()
    assert "--force" in project.run(status=2).stderr
    project.run("--force", "--resume", status=2)
    assert project.summary()["seeds"] == [1]
    project.run("--force", "--seed", 5)
    assert project.summary()["seeds"] == [5]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "nothing.yaml"], "nothing.yaml"),
        (["run", "config.yaml", "--set", "nlvie=5"], "nlive"),
        (["run", "config.yaml", "--workers", "0"], "--workers"),
        (["run", "config.yaml", "--seed", "-1"], "--seed"),
        (["resume", "config.yaml"], "not an HDF5 file"),
        (["run", "config.yaml", "-o", "results/"], "add a file's name"),
        (["export", "run.h5", "--format", "csv", "-o", "-"], "stdout"),
        (["run", "config.yaml", "--nlive", "50"], "--set KEY=VALUE"),
        (["run", "model.py"], "this is Python"),
        (["merge"], "RUN"),
        (["summarise"], "No such command"),
    ],
)
def test_bad_usage(project, arguments, expected):
    result = project.dns(*arguments, status=2)
    assert expected in result.stderr
    assert result.stdout == ""
    assert project.outputs() == set()


def test_an_output_in_the_home_folder(project, monkeypatch):
    monkeypatch.setenv("HOME", str(project.folder))
    project.run("--output=~/a.h5", "--set", "stopping.max_calls=50", status=75)
    assert project.outputs() == {"a.h5"}


@pytest.mark.parametrize("name", ["it's [bold]$x.h5", "-run.h5"])
def test_the_printed_command_resumes_the_run(project, name):
    result = project.run(f"--output={name}", "--quiet", *sets("stopping.max_calls=99"), status=75)
    assert result.stdout.startswith(f"{name}: unfinished")
    assert len(result.stderr.splitlines()) == 2
    project.dns(*shlex.split(result.stderr.splitlines()[-1])[1:], status=75)
    assert project.load(name).effort.calls == 198


def test_control_characters_are_spelled_out(project):
    project.model("derived = lambda theta: {'s': 1 / (calls < 100)}")
    name = "a\x1b[2Jb.h5"
    results = [project.run("-o", name, status=1)]
    results += [project.dns(command, name) for command in ("summarize", "compare")]
    for result in results:
        assert "\x1b" not in result.output
        assert "a\\x1b[2Jb.h5" in result.output
