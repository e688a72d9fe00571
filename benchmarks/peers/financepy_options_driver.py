"""W8 in FinancePy. One curve stands for the whole index, which is its quickest form."""

import io
from contextlib import redirect_stdout
from typing import Any

import numpy as np

from benchmarks.peers.lines import answer_lines

with redirect_stdout(io.StringIO()):  # it prints a banner
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.products.credit.cds_index_option import CDSIndexOption
    from financepy.utils.date import Date


def _date(text: str) -> Any:
    return Date(*map(int, reversed(text.split("-"))))


class Desk:
    def __init__(self, request: dict[str, Any]) -> None:
        self._today, (curve,), years = _date(request["valuation_date"]), request["curves"], np.array([0.0, 10.0])
        discount = FlatDiscountCurve(self._today, request["discount_curve"]["flat_rate"])
        self._recovery, self._given = curve["recovery"], request["options"]
        self._curve = CDSCurve(self._today, [], discount, self._recovery)
        self._curve.set_times(years)
        self._curve.set_qs(np.exp(-curve["hazard_rate"] * years))
        self._options = [
            CDSIndexOption(
                _date(each["expiry"]),
                _date(each["maturity"]),
                each["coupon_bp"] / 1e4,
                each["strike_bp"] / 1e4,
                each["notional"],
            )
            for each in self._given
        ]

    def values(self, stride: int) -> list[float]:
        """Of every `stride`-th option."""
        found = []
        for given, option in list(zip(self._given, self._options, strict=True))[::stride]:
            payer, receiver, *_ = option.value_anderson(self._today, [self._curve], self._recovery, given["volatility"])
            found.append(payer if given["right"] == "payer" else receiver)
        return found


if __name__ == "__main__":
    answer_lines(Desk)
