"""Each public name explains itself in help(), with an example that works."""

import doctest
import re

import pytest
from interface import public_objects, public_parameters
from support import ROOT

import jlcli

PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_names_every_parameter(name):
    parts = doctest.DocTestParser().parse(PUBLIC[name].__doc__)
    prose = " ".join(part for part in parts if isinstance(part, str))
    parameters = {parameter.name for parameter in public_parameters(PUBLIC[name])}
    assert not parameters - set(re.findall(r"\w+", prose))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.chdir(tmp_path)
    # An example may use the package and the name that it describes without importing them.
    known = {"jlcli": jlcli, name: PUBLIC[name]}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, known, name, None, 0)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    outcome = runner.run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
