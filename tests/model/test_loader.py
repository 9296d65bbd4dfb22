import sys

import numpy as np
import pytest

from dns_cli.errors import InputError, ModelError
from dns_cli.model.loader import load_functions
from dns_cli.model.tasks import Model


def value(config):
    return load_functions(config)["log_likelihood"](None)


def test_models_and_siblings_of_the_same_name_stay_apart(configure, tmp_path):
    source = """
        import dataclasses, pickle, sibling
        @dataclasses.dataclass
        class Box:
            content: "int"
        def log_likelihood(theta):
            return pickle.loads(pickle.dumps(Box(sibling.VALUE))).content
    """
    for folder, number in [("a", 1), ("b", 2), ("a", 1)]:
        config = configure(source, folder=folder)
        (tmp_path / folder / "sibling.py").write_text(f"VALUE = {number}")
        assert value(config) == number


def test_an_edit_is_seen_at_once(configure):
    assert [value(configure(f"def log_likelihood(t): return {n}")) for n in (1, 2)] == [1, 2]


def test_a_sibling_that_imports_the_model_does_not_run_it_again(configure, tmp_path):
    (tmp_path / "sibling.py").write_text("import model")
    source = "import sibling\ndef log_likelihood(t): return sibling.model.log_likelihood"
    function = load_functions(configure(source))["log_likelihood"]
    assert function(None) is function


def test_a_file_named_like_a_loaded_module_does_not_replace_it(configure, tmp_path):
    (tmp_path / "numpy.py").write_text("def log_likelihood(t): return 7")
    assert value(configure(module="numpy.py")) == 7
    assert sys.modules["numpy"] is np


def test_importable_names_and_dotted_functions(configure, tmp_path):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack/__init__.py").write_text("N = 4")
    (tmp_path / "pack/fit.py").write_text("from . import N\nclass A:\n    f = lambda t: N")
    assert value(configure(module="pack.fit", log_likelihood="A.f")) == 4
    with pytest.raises(InputError, match=r"no module named `pack\.fot`"):
        value(configure(module="pack.fot"))


@pytest.mark.parametrize("made", ["Box", "{'log_likelihood': f}", "f"])
def test_a_factory_gets_args_and_files(configure, tmp_path, made):
    (tmp_path / "d.txt").write_text("5")
    source = f"""
        def make(data, scale):
            def f(theta): return scale * int(pathlib.Path(data).read_text())
            class Box: log_likelihood = f
            return {made}
    """
    config = configure(source, factory="make", args={"scale": 3}, files={"data": "d.txt"})
    assert value(config) == 15


@pytest.mark.parametrize(
    ("source", "settings", "expected"),
    [
        ("def loglikelihood(t): ...", {}, r"model\.log_likelihood.*Did you mean `loglikelihood`"),
        ("log_likelihood = 3", {}, "not a function"),
        ("def log_likelihood(t): ...", {"parameters": ["x"]}, "give every parameter a `prior`"),
        ("def log_likelihood(x, y): ...", {}, "arguments: named"),
        ("def log_likelihood(x, yy): ...", {"arguments": "named"}, "Did you mean `yy`"),
        ("def log_likelihood(x): ...", {"arguments": "named"}, r"Add `\*\*rest`"),
        ("class Fit:\n  def log_likelihood(s, t): ...", {}, "model.factory: Fit"),
        ("class Line: ...", {"factory": "LINE"}, "Did you mean `Line`"),
        ("def f(scale): ...", {"factory": "f", "args": {"scael": 1}}, "Did you mean `scale`"),
    ],
)
def test_a_config_that_does_not_fit_the_module_is_bad_input(configure, source, settings, expected):
    config = configure(source, **settings)
    with pytest.raises(InputError, match=expected):
        Model(config)


def test_a_file_that_has_gone(configure, tmp_path):
    config = configure()
    (tmp_path / "model.py").rename(tmp_path / "model2.py")
    with pytest.raises(InputError, match=r"Did you mean `model2\.py`"):
        Model(config)


@pytest.mark.parametrize(
    ("source", "settings", "expected"),
    [
        ("1 / 0", {}, "ZeroDivisionError"),
        ("def broken(:", {}, "SyntaxError"),
        ("import not_installed_anywhere", {}, "ModuleNotFoundError"),
        ("sys.exit(3)", {}, "sys.exit(3)"),
        ("def make(): sys.exit('no data')", {"factory": "make"}, "no data"),
    ],
)
def test_a_failure_in_loading_shows_only_the_users_lines(configure, source, settings, expected):
    config = configure(source, **settings)
    with pytest.raises(ModelError) as caught:
        Model(config)
    message = str(caught.value)
    assert expected in message and 'model.py", line 2' in message
    assert message.count('File "') == 1
