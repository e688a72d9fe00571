"""What a desk file's options mean. The command's help shows them too, so this imports no Pydantic."""

from typing import Literal

Unit = Literal["bp", "percent", "decimal"]
FileKind = Literal["spreads", "cds-trades", "cds-options", "swaps", "tranche-quotes", "rates", "book", "constituents"]
CreditForm = Literal["spread", "quoted_spread", "upfront", "price"]
RateForm = Literal["ois", "deposit", "swap", "deposits_and_swaps", "zero_rate", "discount_factor", "par_yield"]
QuoteForm = Literal[CreditForm, RateForm]
Compounding = Literal["annual", "semiannual", "continuous"]
CurveCount = Literal["one", "several"]

OPTION_MEANINGS = {
    "unit": "Of spreads, coupons or rates, where the file does not say.",
    "upfront_unit": "Of upfronts, where the file does not say.",
    "decimal": "The decimal mark, where numbers such as 1,250 leave it open.",
    "date_order": "Day or month first, where dates such as 03/04/2026 leave it open.",
    "encoding": "Of text that is neither Unicode nor Windows-1252, such as cp1250.",
    "sheet": "Of a workbook, where more than one could be read.",
    "columns": 'Headers that are not recognised, such as "name:Credit,spread:Level".',
    "tier": "Read only the rows of this tier.",
    "currency": "Read only the rows in this currency.",
    "clause": "Read only the rows with this restructuring clause.",
    "date": "Read only the rows of this date; or the date of a file that has none.",
    "recovery": "For curves that have none in the file, as a fraction; 0.4 unless stated.",
    "tenor": "Of quotes that have none in the file, such as 5Y; or read only this one.",
    "tenor_unit": "Of tenors that are bare numbers, where they could be either.",
    "ignore": "Headers of columns to pass over, between commas.",
    "where": 'Read only the rows that have these values, such as "Series:41,Source:Close".',
    "quote": "What the numbers are, where the file does not say.",
    "coupon_bp": "Of upfronts, prices or quoted spreads that have none in the file; or read only this one.",
    "compounding": "Of zero rates, where the file does not say.",
    "spread_unit": "Of swaps' floating spreads, if it is not `unit`.",
    "history": "Read every date, and list them in `history`.",
    "tags": "Headers of a blotter's further columns to net by, between commas.",
    "curves": "That a list of swaps is read for: one, unless stated; or several, with currencies, indices and options.",
}
