"""Whatever the bytes, a reader gives an answer or a refusal."""

import io
import json
import os
import random

import pytest
import xlwt

from app.errors import InputError, TooLargeError
from app.schemas.problems import ProblemError
from app.services.operations import READERS
from tests.book import test_blotter, test_blotter_constituents
from tests.files import test_rate_files, test_spread_files, test_spread_layouts, test_unread_columns
from tests.files.support import SAMPLES, read

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "400"))
FILES = {
    "spreads": [
        each[:2]
        for each in (
            *test_spread_layouts.LAYOUTS.values(),
            *test_spread_files.FORMS.values(),
            *test_spread_layouts.CURES,
        )
    ],
    "tranche-quotes": list(test_unread_columns.TRANCHES.values()),
    "rates": [
        *(each[:2] for each in test_rate_files.FILES.values()),
        (test_rate_files.XML, {}),
        (test_rate_files.zipped(test_rate_files.XML), {}),
    ],
    **{kind: [((SAMPLES / f"{kind}.csv").read_bytes(), {})] for kind in ("swaps", "cds-trades", "cds-options")},
    "book": list(test_blotter.FILES.values()),
    "constituents": [(test_blotter_constituents.LISTED, {})],
}
CELLS = (
    "|0|-1|1e99|5|0.5|1,5|100%|5Y|0M|1W|999Y|3-7%|7-3|#N/A|2026-04-15|01/02/03|46127|9999-12-31|USD|Sub|Bid|Ask|Date|Tenor|"
    "Name|Upfront|Price|Coupon|Recovery|Rate|DF|Zero|Maturity|Frequency|Type|Swap|Y|60/65|Total|5Y Bid|Quote Type|SOFR|"
    "A.SNRFOR.USD.XR14.100.2031-06-20|A CDS USD SR 5Y D14 Corp|\u0663|\u00b2|Counterparty|Tranche|0-3% Upfront|"
    "Days|Months|Start|Leg|Fixed|Float|Pay|Pay Rate|Rec Rate|Fixed Leg|SOFR + 5bp|Semi ACT/365|Jun-31|Status|"
    "Terminated|120bp|Product|Bond|Option|FTD|Index|CDX IG|Series|A;B|Payer|Expiry|Strike|Vol|Face|Weight|Desk"
)
OPTIONS = {
    "unit": ["bp", "percent"],
    "upfront_unit": ["percent"],
    "date": ["2026-04-15"],
    "tenor": ["5Y", "0M", "x"],
    "tenor_unit": ["years", "months"],
    "history": ["true"],
    "quote": ["price", "upfront", "spread", "zero_rate", "swap", "par_yield", "discount_factor"],
    "coupon_bp": ["100", "0"],
    "compounding": ["annual"],
    "currency": ["USD"],
    "ignore": ["column 1", "column 2"],
    "tags": ["column 2"],
    "where": ["column 1:5Y"],
    "columns": [
        "name:column 1",
        "spread:column 2",
        "date:column 1",
        "tenor:column 2",
        "rate:column 1",
        "other_side:column 4",
    ],
}


def with_bytes_changed(content, draw):
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(len(content) + 1)
        put = draw.randbytes(draw.randint(0, 4))
        content = content[:at] + put + content[at + draw.choice([len(put), len(put), 0, 9]) :]
    return content


def with_cells_changed(text, draw):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(draw.randint(0, 3)):
        row, move = draw.choice(rows), draw.random()
        if move < 0.55 and row:
            row[draw.randrange(len(row))] = draw.choice(CELLS.split("|"))
        elif move < 0.75:
            header, cell = draw.choices(CELLS.split("|"), k=2)
            rows = [[*each, cell if line else header] for line, each in enumerate(rows)]
        elif move < 0.85:
            rows.insert(draw.randrange(len(rows) + 1), list(row))
        elif move < 0.95:
            place = draw.randrange(len(row) + 1)
            rows = [each[:place] + each[place + 1 :] for each in rows]
        else:
            rows = list(map(list, zip(*rows, strict=False))) or rows
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize("route", READERS)
def test_any_bytes_give_an_answer_or_a_refusal(fast, route):
    draw, kind, answered = random.Random(route), route.removeprefix("files/"), 0
    for _ in range(ROUNDS):
        content, options = draw.choice(FILES[kind if draw.random() < 0.85 else draw.choice(list(FILES))])
        content = content.encode() if isinstance(content, str) else content
        if content.isascii() and draw.random() < 0.8:
            content = with_cells_changed(content.decode(), draw).encode()
        else:
            content = with_bytes_changed(content, draw)
        options = {name: each for name, each in options.items() if draw.random() < 0.95}
        options |= {name: draw.choice(OPTIONS[name]) for name in draw.sample(list(OPTIONS), draw.choice([0, 0, 1, 2]))}
        try:
            json.dumps(read(fast, content, kind, **options), allow_nan=False)
            answered += 1
        except (InputError, ProblemError):
            pass
        except Exception as failure:
            failure.add_note(f"{content[:2000]!r} with {options}")
            raise
    assert answered > ROUNDS / 10, "the files are too damaged to reach the readers"


def test_a_small_old_workbook_cannot_span_many_cells(fast):
    wide = xlwt.Workbook()
    sheet = wide.add_sheet("A")
    for line in range(20_000):
        sheet.write(line, 255, 1)
    wide.save(content := io.BytesIO())
    with pytest.raises(TooLargeError, match="spans over"):
        read(fast, content.getvalue())
