"""The examples in the pages on tranches."""

import doctest
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["base-correlation.md", "tranche-risk.md"])
def test_the_examples_print_what_the_page_says(monkeypatch, name):
    monkeypatch.setenv("TRANCHET_BACKEND", "native")
    failed, tried = doctest.testfile(
        str(Path(__file__).parents[2] / "docs" / name), module_relative=False, encoding="utf-8"
    )
    assert (failed, tried > 5) == (0, True)
