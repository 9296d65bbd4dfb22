"""Configs as people type and save them."""

import math
import time
from operator import attrgetter
from pathlib import Path

import pytest

from dns_cli.config.reader import load_config
from dns_cli.errors import InputError

CLEAN = """\
# café
model:
  module: model.py
parameters:
  θ: {prior: uniform, min: 0, max: 1, latex: '\\theta'}
nlive: 100
"""


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("stopping: {dlogz: 1e-3}", "dlogz", 0.001),
        ("stopping: {max_calls: 1e6}", "stopping.max_calls", 1_000_000),
        ("stopping: {max_calls: inf}", "stopping.max_calls", None),
        ("stopping: {ess: 20_000}", "stopping.ess", 20_000),
        ('nlive: "400"', "nlive", 400),
        ("nlive: 010", "nlive", 10),
        ("nlive:", "nlive", 500),
        ("bound: None", "bound.method", "none"),
        ("bound: null", "bound.method", "multi"),
        ("sampler: RWalk", "sampler.method", "rwalk"),
        ("seed: None", "seed", None),
        (f"seed: {2**200 + 1}", "seed", 2**200 + 1),
        ("refine: yes", "refine.logz_error", 0.01),
        ("refine: off", "refine", None),
        ("output: 2024", "output.path", "2024"),
        ("output: '[bold]run.h5'", "output.path", "[bold]run.h5"),
        ('output: "\\ud835\\udf03.h5"', "output.path", "\U0001d703.h5"),
        ("parallel: 2", "parallel.workers", 2),
        ("stopping: {max_time: 3600}", "stopping.max_time", 3600.0),
        ("stopping: {max_time: 90m}", "stopping.max_time", 5400.0),
        ("stopping: {max_time: 1h 30 min}", "stopping.max_time", 5400.0),
        ("stopping: {max_time: 11:30:00}", "stopping.max_time", 41400.0),
        ("stopping: {max_time: 2-01:00:00}", "stopping.max_time", 176400.0),
        ("mode: static\nnlive: 101", "dlogz", 0.11),
        ("nlive: 70", "batch_nlive", 70),
        ("nlive: &n 70\ndynamic: {nlive: *n}", "dynamic.nlive", 70),
    ],
)
def test_read_as_meant(load, text, key, value):
    read = attrgetter(key)(load(text))
    assert (read, type(read)) == (value, type(value))


def test_parameters_read_as_meant(load):
    config = load(
        "parameters:\n"
        "  on: &u {prior: Uniform, min: -.5, max: 1e1, latex: no}\n"
        "  no: {prior: normal, min: \N{MINUS SIGN}2, max: inf}\n"
        "  null: {<<: *u, max: 3}\n"
        "  y: 1e3\n"
    )
    on, no, null, y = config.parameters.values()
    assert list(config.parameters) == ["on", "no", "null", "y"]
    assert (on.prior, on.min, on.max, on.latex) == ("uniform", -0.5, 10, "no")
    assert (no.min, no.max, null.min, null.max) == (-2, math.inf, -0.5, 3)
    assert (y.value, config.ndim, config.declares_priors) == (1000, 3, True)


def test_args_read_as_meant_and_quoted_text_stays_text(load):
    args = load(
        "model:\n  module: model.py\n  factory: slope\n  args:\n"
        "    bare: [1e-3, -.5, inf, 10_000, 010, yes, None, none, 1:30, 2024-01-31]\n"
        "    quoted: ['1e-3', \"010\", 'yes', 'null', !!str 5, \"\\t\"]\n"
        "    on: {1: a, no: b, '2': c}\n"
    ).model.args
    assert repr(args) == repr(
        {
            "bare": [0.001, -0.5, math.inf, 10000, 10, True, None, "none", "1:30", "2024-01-31"],
            "quoted": ["1e-3", "010", "yes", "null", "5", "\t"],
            "on": {1: "a", "no": "b", "2": "c"},
        }
    )
    assert type(args["bare"][-1]) is str


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "big-endian UTF-16": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 comment": CLEAN.encode().replace("é".encode(), b"\xe9\x85"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "trailing blanks": CLEAN.replace("\n", "  \t\n\t\n").encode(),
    "tab after colon": CLEAN.replace(": ", ":\t").encode(),
    "no-break spaces": CLEAN.replace(" ", "\xa0").encode(),
    "document markers": f"---\n{CLEAN}---\n".encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_saved(load, way):
    assert load(SAVED[way]) == load(CLEAN)


def test_another_code_page_in_a_value_is_not_guessed(refused):
    (line,) = refused(CLEAN.encode() + b"output: caf\xe9.h5")
    assert line.startswith("config.yaml:7: output:") and "UTF-8" in line


@pytest.mark.parametrize(
    ("text", "place", "fix"),
    [
        ("nlvie: 3", "1: nlvie", "did you mean `nlive`?"),
        ("nlvie:", "1: nlvie", "did you mean `nlive`?"),
        ("dlogz: 0.1", "1: dlogz", "`stopping.dlogz`"),
        ("stopping:\n  seed: 1", "2: stopping.seed", "top level"),
        ("sampler: {walks: 3}", "1: sampler.walks", "`sampler.steps`"),
        ("sampler: rwlak", "1: sampler.method", "did you mean `rwalk`?"),
        ("nlive: 3\nnlive: 4", "2: nlive", "repeats line 1"),
        ("stopping:\n\tess: 5", "2", "tab"),
        ("stopping:\n  dlogz: 0,5", "2: stopping.dlogz", "`0.5`"),
        ("stopping: {dlogz: 0,5, ess: 5}", "1: stopping.dlogz", "`0.5`"),
        ("stopping: {ess: 1,000,000}", "1: stopping.ess", "`1000000`"),
        ("stopping: {max_time: 1:30}", "1: stopping.max_time", "`1:30:00`"),
        ("stopping: {ess:5}", "1: stopping.ess:5", "`ess: 5`"),
        ("nlive: 2.5", "1: nlive", "whole number"),
        ("nlive: 1", "1: nlive", "at least 2"),
        ("nlive: yes", "1: nlive", "expected a number"),
        ("seed: 1e999999999999999999999", "1: seed", "whole number"),
        ("seed: 1\nnlive:500\nmode: static", "2", "space after the colon"),
        ("```yaml\nnlive: 5\n```", "1", "Markdown"),
        ("nlive = 500", "1", "with a colon"),
        ("seed: 1\noutput: 'a.h5", "2", "quote"),
        ("output: “a.h5”", "1: output", "curly"),
        ('output: "C:\\new.h5"', "1: output.path", "single quotes"),
        ("output: !!python/name:os.getcwd a", "1: output", "tag"),
        ('output: "\\ud800"', "1: output.path", "single quotes"),
        ("output: model.py", "1: output.path", "one of the inputs"),
        ("seed: 1\n---\nseed: 2", "3", "second document"),
        ("seed: 1\n\x07", "2", "control character"),
        ('parameters:\n  x: {latex: "\\theta"}', "2: parameters.x.latex", "'\\theta'"),
        ('parameters:\n  x: {latex: "\\sigma"}', "2: parameters.x.latex", "'\\sigma'"),
        ("parameters:\n  x: {latex: x_{1}}", "2", "single quotes"),
        ("parameters:\n  x: uniform(0, 1)", "2: parameters.x", "{prior: uniform,"),
        (
            "parameters:\n  x: {prior: {min: 0, max: 1}}",
            "2: parameters.x.prior",
            "{prior: uniform,",
        ),
        ("model: {module: model.py, derived: [s]}", "1: model.derived", "name of a function"),
        ("dynamic: false", "1: dynamic", "`mode`"),
        ("periodic: [0]", "1: periodic", "`parameters`"),
        ("parameters: [x, x]", "1: parameters", "twice"),
        ("parameters: [log f]", "1: parameters.log f", "not a name"),
        ("parameters:", "1: parameters", "at least one"),
        ("model: modle.py", "1: model.module", "did you mean `model.py`?"),
        ("model: modle", "1: model.module", "did you mean `model.py`?"),
        ("model:\n  vectorized: no", "1: model.module", "required"),
        ("model:\n  module: model.py\n  files:\n    d: d.csv", "4: model.files.d", "not exist"),
    ],
)
def test_one_message_with_place_and_fix(refused, text, place, fix):
    (line,) = refused(text)
    assert line.startswith(f"config.yaml:{place}:")
    assert fix in line


def test_every_error_at_once(refused):
    lines = refused(
        "model:\n"
        "  module: model.py\n"
        "  gradient: slop\n"
        "  files: {data: gone.csv}\n"
        "parameters:\n"
        "  a: {prior: uniform, min: 2, max: 1}\n"
        '  b: {prior: normal, latex: "\\mu"}\n'
        "nlvie: 10\n"
        "mode: static\n"
        "seed: 1\n"
        "seed: 2\n"
        "stopping:\n"
        "\tdlogz: 0.1\n"
        "  ess: 5\n"
        "  max_calls: many\n"
    )
    assert [int(line.split(":")[1]) for line in lines] == [3, 4, 6, 7, 8, 11, 13, 14, 15]
    assert "did you mean `slope`?" in lines[0]


def test_an_error_brings_no_false_ones(refused):
    assert len(refused("sampler: {method: rwlak, acceptance: 0.3}")) == 1
    assert len(refused("model: {module: model.py, gradient: [a]}\nsampler: hslice")) == 1
    assert len(refused("parameters: {x: {prior: uniform, min: a, max: 1}, y: 3}")) == 1


def test_a_missing_function_alone_is_left_to_the_loader(load):
    config = load("seed: 1\nmodel:\n  module: model.py\n  derived: made_at_import")
    assert config.where("model.derived") == "config.yaml:4: model.derived"
    assert config.where("model.log_likelihood") == "config.yaml:2: model.log_likelihood"


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(15))
ALIAS_CHAIN = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(30))
OVERSIZED = {
    "size": ("#" * 1_000_001, "1 MB"),
    "depth": ("a: " + "[" * 100_000, "20 levels"),
    "depth by aliases": (ALIAS_CHAIN, "20 levels"),
    "aliases": (BOMB, "1 MB"),
    "a cycle": ("a: &a [*a]", "no earlier anchor"),
    "nlive": ("nlive: 1e13", "memory"),
    "batch": ("dynamic: {nlive: 1e14}", "memory"),
    "ess": ("stopping: {ess: 1e15}", "memory"),
    "workers": ("parallel: 1e8", "memory"),
    "steps": ("sampler: {steps: 1e9}", "1,000,000"),
    "simulations": ("stopping: {rule: kl, simulations: 1e9}", "100,000"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_quick_refusal_names_the_limit(refused, case):
    text, limit = OVERSIZED[case]
    start = time.process_time()
    (line,) = refused(text)
    assert limit in line
    assert time.process_time() - start < 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "no settings"), (b"- a", "no settings"), (b"\x89HDF\r\n", "run file")],
)
def test_not_a_config(refused, content, cause):
    assert cause in refused(content)[0]


def test_missing_config(tmp_path):
    with pytest.raises(InputError, match=r"gone\.yaml: no such file"):
        load_config(tmp_path / "gone.yaml")


def test_paths_are_relative_to_the_config(tmp_path, monkeypatch):
    folder = tmp_path / "mes données [bold]"
    (folder / "pack").mkdir(parents=True)
    for name in ("mon modèle.py", "beside.py", "été 1.csv"):
        (folder / name).write_text("raise SystemExit")
    text = "model: {module: mon modèle.py, files: {d: été 1.csv}}\nparameters: [x]"
    (folder / "c.yaml").write_bytes(text.encode())
    monkeypatch.chdir(tmp_path)
    path = Path(folder.name, "c.yaml")

    config = load_config(path)
    assert config.model.module == str(folder / "mon modèle.py")
    assert config.model.files == {"d": str(folder / "été 1.csv")}
    assert (config.directory, config.output.path) == (folder, "run.h5")
    assert load_config(path, ["model=beside"]).model.module == str(folder / "beside.py")
    assert load_config(path, ["model=pack.inner"]).model.module == "pack.inner"
    assert load_config(path, ["model=wave"]).model.module == "wave"
