"""The constituents of the indices that a blotter trades."""

import pytest

from app.errors import TooLargeError
from app.files import constituents
from app.schemas.book.market import BookIndex
from tests.files.support import read, refusal

LISTED = """\
Index,Series,Name,Weight,Default date,Auction recovery
CDX IG,45,ALDER,1.25,,
CDX IG,45,BIRCH,0.75,,
CDX IG,45,CEDAR,1.5,2025-11-14,12.5%
CDX IG,46,ALDER,1,,
"""


def test_each_series_is_an_index_that_posts_unchanged(fast):
    older, newer = map(BookIndex.model_validate, read(fast, LISTED, "constituents")["indices"])
    assert (older.name, older.weights) == ("CDX IG S45", {"ALDER": 1.25, "BIRCH": 0.75, "CEDAR": 1.5})
    assert [(each.name, each.recovery) for each in older.defaulted] == [("CEDAR", 0.125)]
    assert (newer.name, newer.weights, newer.defaulted) == ("CDX IG S46", {"ALDER": 1}, [])


@pytest.mark.parametrize(
    ("header", "cells", "cure"),
    [
        ("Share", ("20%", "80%"), "columns=weight:Share"),
        ("Recovery", ("40%", "40%"), "ignore=Recovery"),
        ("Default date", ("", "2025-11-14"), "ignore=Default date"),
    ],
)
def test_a_column_that_may_change_the_pool_is_refused_with_a_cure(fast, header, cells, cure):
    content = f"Index,Name,{header}\nX,A,{cells[0]}\nX,B,{cells[1]}\n"
    assert cure in refusal(fast, content, "constituents")
    (index,) = read(fast, content, "constituents", **dict([cure.split("=")]))["indices"]
    assert [each["weight"] for each in index["constituents"]] == ([0.2, 0.8] if header == "Share" else [1, 1])
    assert index["defaulted"] == []


@pytest.mark.parametrize(
    ("row", "reason"), [("Defaulted,", "has no recovery"), ("Defaulted,0.875", "a price per 100 or a fraction")]
)
def test_a_default_needs_a_clear_recovery(fast, row, reason):
    answer = read(fast, f"Index,Name,Status,Final price\nX,A,Live,\nX,B,{row}\n", "constituents")
    assert [reason in each["reason"] for each in answer["skipped"]] == [True]


def test_a_mere_recovery_makes_a_default_only_with_a_warning(fast):
    answer = read(fast, "Index,Name,Recovery\nX,A,30%\nX,B,\nX,C,\n", "constituents")
    assert answer["indices"][0]["defaulted"] == [{"name": "A", "recovery": 0.3}]
    assert "were taken to have defaulted" in answer["meta"]["warnings"][0]


def test_a_name_is_listed_once_and_an_index_has_a_limit(fast, monkeypatch):
    assert "lines 2 and 3 both put 'a' in 'X'" in refusal(fast, "Index,Name\nX,A\nX,a\n", "constituents")
    monkeypatch.setattr(constituents, "MAX_CONSTITUENTS", 2)
    with pytest.raises(TooLargeError, match="of 2 names"):
        read(fast, LISTED, "constituents")
