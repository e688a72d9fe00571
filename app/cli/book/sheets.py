"""A run's results as named tables. No sum stands as the whole book's if a trade or a row of the blotter is missing."""

from ...tables.flat import Record
from ..flags import stated
from .inputs import Inputs
from .run import Results

WHOLE, PART = "whole book", "priced trades only"
_RISKS = "cs01", "jump_to_default", "rate_dv01", "recovery_risk", "correlation01", "vega"
_TAIL = "value_at_risk", "expected_shortfall"
_PNL_PARTS = (
    *("carry", "roll_down", "spreads", "rates", "correlation", "volatility", "fx", "defaults"),
    *("new_trades", "ended_trades"),
)


def _picked(row: Record, *fields: str) -> Record:
    return {field: row.get(field) for field in fields}


def _terms(trade: Record) -> str | None:
    """What its other columns leave unsaid."""
    if trade["type"] == "tranche":
        return f"{100 * trade['attachment']:g}-{100 * trade['detachment']:g}%"
    if trade["type"] == "basket":
        return f"rank {trade['rank']}, correlation {100 * trade['model']['correlation']:g}%"
    if trade["type"] == "option":
        strike = f"{trade['strike_bp']:g} bp" if "strike_bp" in trade else f"a price of {trade['strike_price']:g}"
        mark = (
            f"volatility {100 * trade['volatility']:g}%" if "volatility" in trade else f"premium {trade['premium']:,}"
        )
        return f"{trade['right']} at {strike}, expiring {trade['expiry']}, {mark}"
    if trade["type"] == "bond":
        return f"{100 * trade['coupon']:g}%" + (f" at {trade['price']:g}" if "price" in trade else "")
    return None


class Sheets:
    def __init__(self, results: Results, inputs: Inputs) -> None:
        self._results, self._inputs, holdings = results, inputs, results.book.holdings
        self.unpriced = [each for each in holdings.all if each.fault]
        self._is_whole = not (self.unpriced or holdings.skipped_rows)
        gaps = {"trades have no price": len(self.unpriced), "rows of the blotter were skipped": holdings.skipped_rows}
        self.gaps = "; ".join(f"{what}: {count:,}" for what, count in gaps.items() if count)

    def all(self) -> dict[str, list[Record]]:
        """One that was not asked for is left out, and any other may be empty."""
        results, inputs = self._results, self._inputs
        prices, history = results.prices, results.history
        found = {
            "totals": self._totals(),
            "trades": self._trades(),
            "names": self._covering([self._name(each) for each in prices["names"]]),
            "tenors": self._covering(prices["tenors"]),
            "currencies": self._covering([_netted(each, "currency", "fx_spot") for each in prices["currencies"]]),
            "tags": self._tags(),
            "stresses": self._scenarios(results.stresses, "stress"),
            "past_moves": self._scenarios(history, "date") if history else None,  # Excel reserves "History"
            "explain": self._explain() if results.explain else None,
            "failures": self.failures(),
            "warnings": [{"warning": each} for each in self.warnings()],
            "skipped": inputs.skipped,
            "files": inputs.files,
            "assumptions": [{"of": name, "assumption": each} for name, each in inputs.assumptions.items()],
            "spreads": self._spreads(),
        }
        return {name: rows for name, rows in found.items() if rows is not None}

    def warnings(self) -> list[str]:
        gaps = [f"the figures are not the whole book's; {self.gaps}"] * bool(self.gaps)
        return [*gaps, *dict.fromkeys(self._inputs.caller.warnings)]

    def _covering(self, rows: list[Record]) -> list[Record]:
        return [row | {"covers": WHOLE if self._is_whole else PART} for row in rows]

    def _total(self, measure: str, whole: float | None, priced: float | None, note: str | None = None) -> Record:
        whole = whole if self._is_whole else None
        return {"measure": measure, "whole_book": whole, "priced_only": priced if whole is None else None, "note": note}

    def _totals(self) -> list[Record]:
        results, total = self._results, self._results.prices["total"]
        currency = f" in {code}" if (code := results.prices["currency"]) else ""
        notes = {
            "value": f"on {results.book.day}{currency}, of {total['trades']:,} trades"
            + f"; {self.gaps}" * bool(self.gaps),
            "jump_to_default": total["worst_name"] and f"of {total['worst_name']}, the worst name",
        }
        measures = ("value",) if self._inputs.flags.risk == "none" else ("value", *_RISKS)
        rows = [self._total(each, total[each], total[each], notes.get(each)) for each in measures]
        if history := results.history:
            priced = history["priced"] or history
            notes = {
                "value_at_risk": history["terms"],
                "expected_shortfall": f"the mean of the worst {history['tail_scenarios']:,}",
            }
            rows += [self._total(each, history[each], priced[each], notes[each]) for each in _TAIL]
        if explain := results.explain:
            priced, is_whole = (
                explain["priced"] or explain["total"],
                not (explain["left_out"] or explain["has_skipped_rows"]),
            )
            for part in ("pnl", *_PNL_PARTS):
                name, note = ("pnl", f"since {explain['since']}") if part == "pnl" else (f"pnl.{part}", None)
                rows.append(self._total(name, explain["total"][part] if is_whole else None, priced[part], note))
        return rows

    def _trades(self) -> list[Record]:
        holdings, history = self._results.book.holdings, self._results.history
        lines = [each.line for each in holdings.posted]
        priced = dict(zip(lines, self._results.prices["trades"], strict=True))
        tails = dict(zip(lines, history["contributions"], strict=True)) if history else {}
        tags = [*dict.fromkeys(tag for each in holdings.all for tag in each.trade.get("tags", ()) if tag != "product")]
        rows = []
        for holding in holdings.all:
            trade, row = holding.trade, priced.get(holding.line, {})
            rows.append(
                {
                    **{"id": trade["id"], "line": holding.line, "type": trade["type"]},
                    "reference": trade.get("credit_curve") or trade.get("index") or ", ".join(trade["names"]),
                    "side": trade.get("side") or trade["position"],
                    **_picked(trade | row, "notional", "currency", "coupon_bp", "maturity"),
                    "terms": _terms(trade),
                    **_picked(row, "value", "local_value", *_RISKS),
                    **(_picked(tails.get(holding.line, {}), *_TAIL) if history else {}),
                    "error": holding.fault,
                    **{f"{tag} (tag)": trade.get("tags", {}).get(tag) for tag in tags},
                }
            )
        return rows

    @staticmethod
    def _name(row: Record) -> Record:
        tenors = {f"cs01.{each['tenor']}": each["cs01"] for each in row["tenors"] or ()}
        return _picked(row, "name", "cs01", "jump_to_default", "recovery_risk") | tenors

    def _tags(self) -> list[Record]:
        history = self._results.history
        tails = {(each["tag"], each["label"]): each for each in history["tags"]} if history else {}
        rows = [
            _netted(each, "tag", "label")
            | (_picked(tails.get((each["tag"], each["label"]), {}), *_TAIL) if history else {})
            for each in self._results.prices["tags"]
        ]
        return self._covering(rows)

    def _scenarios(self, answer: Record, key: str) -> list[Record]:
        rows = []
        for each in answer["scenarios"]:
            whole = each["pnl"] if self._is_whole else None
            row = {key: each["id"], "pnl": whole, "priced_pnl": each["priced_pnl"] if whole is None else None}
            row |= {
                "unpriced_trades": each["unpriced_trades"] + len(self.unpriced),
                "covers": PART if whole is None else WHOLE,
            }
            rows.append(row | {f"{its['tag']}: {its['label'] or '(none)'}": its["pnl"] for its in each["tags"] or ()})
        return rows

    def _explain(self) -> list[Record]:
        if not (explain := self._results.explain):
            return []
        figures = "pnl", *_PNL_PARTS, "start_value", "end_value", "coupons_paid", "settlements"
        rows = [each | {"error": each["error"] and each["error"]["message"]} for each in explain["trades"]]
        rows += [{"id": label, "error": fault} for label, fault in explain["left_out"].items()]
        return [_picked(each, "id", "status", *figures, "error") for each in rows]

    def failures(self) -> list[Record]:
        """Each trade that has no value: today, in a scenario, or in the explain."""
        results = self._results
        rows = [
            {"scenario": None, "trade": each.trade["id"], "trades": 1, "cause": each.fault} for each in self.unpriced
        ]
        for each in (*results.stresses["failures"], *(results.history["failures"] if results.history else ())):
            cause = f"{each['curve']}: " * bool(each["curve"]) + each["message"]
            rows.append(_picked(each, "scenario", "trade", "trades") | {"cause": cause})
        today = {each.trade["id"] for each in self.unpriced}
        for each in (each for each in self._explain() if each["error"] and each["id"] not in today):
            rows.append({"scenario": "the explain", "trade": each["id"], "trades": 1, "cause": each["error"]})
        return rows

    def _spreads(self) -> list[Record]:
        """The quotes that the book was priced on."""
        request = self._results.book.request()
        return [
            _picked(each, "name", "recovery") | stated(**quote)
            for each in (*request["curves"], *request["indices"])
            for quote in each.get("quotes", ())
        ]


def _netted(row: Record, *keys: str) -> Record:
    return _picked(row, *keys, "trades", "value", *_RISKS, "worst_name")
