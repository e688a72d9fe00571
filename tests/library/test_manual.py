"""The manual's examples."""

import doctest
from pathlib import Path

import pytest

PAGES = [
    each for each in sorted((Path(__file__).parents[2] / "docs").glob("*.md")) if "```pycon" in each.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_says(monkeypatch, page):
    monkeypatch.setenv("TRANCHET_BACKEND", "native")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testfile(str(page), module_relative=False, optionflags=flags, encoding="utf-8")
    assert (failed, tried > 5) == (0, True)
