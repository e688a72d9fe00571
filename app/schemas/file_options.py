"""What a desk file's options mean. The command's help shows them too, so this imports no Pydantic."""

from typing import Literal

Unit = Literal["bp", "percent", "decimal"]
FileKind = Literal["spreads", "cds-trades", "swaps", "tranche-quotes"]


OPTION_MEANINGS = {
    "unit": "Of spreads, coupons or swap rates, where the file does not say.",
    "upfront_unit": "Of upfronts, where the file does not say.",
    "decimal": "The decimal mark, where numbers such as 1,250 leave it open.",
    "date_order": "Day or month first, where dates such as 03/04/2026 leave it open.",
    "encoding": "Of text that is neither Unicode nor Windows-1252, such as cp1250.",
    "sheet": "Of a workbook, where more than one could be read.",
    "columns": 'Headers that are not recognised, such as "name:Credit,spread:Level".',
    "tier": "Read only the rows of this tier.",
    "currency": "Read only the rows in this currency.",
    "clause": "Read only the rows with this restructuring clause.",
    "date": "Read only the rows of this date.",
    "recovery": "For curves that have none in the file, as a fraction; 0.4 unless stated.",
}
