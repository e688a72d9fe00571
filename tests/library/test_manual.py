"""The examples in docs/python.md."""

import doctest
from pathlib import Path


def test_the_examples_print_what_the_page_says(monkeypatch):
    monkeypatch.setenv("TRANCHET_BACKEND", "native")
    page, flags = Path(__file__).parents[2] / "docs" / "python.md", doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testfile(str(page), module_relative=False, optionflags=flags, encoding="utf-8")
    assert (failed, tried > 15) == (0, True)
