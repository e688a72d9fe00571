"""Answers as Plotly figures. A simulated figure's error bars reach two standard errors each way."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from ..market.dates import DAYS_PER_YEAR

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_SERIES = 30  # of curves, contracts or netting sets
_ERRORS_SHOWN = 2
_SMALLEST_PROBABILITY = 1e-9


class _Chart:
    """Panels side by side, in which each series keeps one colour."""

    def __init__(self, title: str, x_titles: list[str], y_titles: list[str], series: Sequence[Any] = ()) -> None:
        from plotly.colors import qualitative
        from plotly.subplots import make_subplots

        self.figure, self._colours = make_subplots(cols=len(y_titles), horizontal_spacing=0.12), qualitative.D3
        self.series, self._named = list(enumerate(series[:MOST_SERIES])), set[tuple[int, str]]()
        cut = f" (the first {MOST_SERIES} of {len(series):,})" * (len(series) > MOST_SERIES)
        self.figure.update_layout(title=title + cut, template="plotly_white")
        for panel, (across, up) in enumerate(zip(x_titles, y_titles, strict=True), 1):
            self.figure.update_xaxes(title=across, col=panel).update_yaxes(title=up, col=panel)

    def add(
        self, panel: int, number: int, name: str, x: list[Any], rows: Sequence[Any], field: str, **style: Any
    ) -> None:
        """A line, unless `style` has another `type`."""
        errors = [getattr(getattr(row, "standard_error", None), field, None) for row in rows]
        if any(errors):
            style["error_y"] = {"array": [_ERRORS_SHOWN * (each or 0) for each in errors], "thickness": 1, "width": 0}
        name = escape(name, quote=False)  # Plotly reads tags in a name
        trace = {
            "type": "scatter",
            "x": x,
            "y": [getattr(row, field) for row in rows],
            "name": name,
            "legendgroup": f"{number} {name}",
            "showlegend": (number, name) not in self._named,
            "marker": {"color": self._colours[number % len(self._colours)]},
        }
        self._named.add((number, name))
        self.figure.add_trace(trace | style, row=1, col=panel)


def _times(rows: Sequence[Any], *, dated: bool) -> list[Any]:
    return [row.date if dated else row.time for row in rows]


def _are_dated(rows: Sequence[Any]) -> bool:
    return all(getattr(row, "date", None) for row in rows)


def _axis(dated: bool) -> str:
    return "Date" if dated else "Years"


def credit_curves(curves: Sequence[Any]) -> "Figure":
    dated = all(_are_dated(each.pillars) for each in curves[:MOST_SERIES])
    chart = _Chart("Credit curves", [_axis(dated)] * 2, ["Hazard rate", "Survival probability"], curves)
    for number, curve in chart.series:
        name, rows = (curve.name or f"curves[{number}]") + " (failed)" * bool(curve.error), curve.pillars
        x = [
            row.date if dated else row.time if hasattr(row, "time") else (row.date - curve.as_of).days / DAYS_PER_YEAR
            for row in rows
        ]
        # A pillar's hazard rate holds from the one before it, and the first from today.
        start = [curve.as_of if dated else 0.0] * bool(rows)
        rows = [*(first.model_copy(update={"survival": 1.0}) for first in rows[:1]), *rows]
        chart.add(1, number, name, start + x, rows, "hazard_rate", mode="lines", line={"shape": "vh"})
        chart.add(2, number, name, start + x, rows, "survival", mode="lines+markers")
    return chart.figure


def discount_curve(points: Sequence[Any]) -> "Figure":
    points, dated = sorted(points, key=lambda each: each.time), _are_dated(points)
    chart = _Chart("Discount curve", [_axis(dated)] * 2, ["Zero rate, continuous", "Discount factor"])
    for panel, field in enumerate(("zero_rate", "discount_factor"), 1):
        chart.add(panel, 0, field, _times(points, dated=dated), points, field, showlegend=False)
    return chart.figure


def tranches(contracts: Sequence[Any]) -> "Figure":
    """Or baskets."""
    dated = _are_dated(contracts[0].expected_loss_by_date)
    chart = _Chart("Spreads and losses", ["", _axis(dated)], ["Par spread (bp)", "Expected loss"], contracts)
    for number, each in chart.series:
        name = f"Rank {each.rank}" if hasattr(each, "rank") else f"{100 * each.attachment:g}-{100 * each.detachment:g}%"
        rows = each.expected_loss_by_date
        chart.add(1, number, name, [name], [each], "par_spread_bp", type="bar")
        chart.add(2, number, name, _times(rows, dated=dated), rows, "expected_loss", mode="lines")
    return chart.figure.update_xaxes(type="category", col=1).update_yaxes(tickformat="~%", col=2)


def distribution(title: str, points: Sequence[Any], field: str, marks: dict[str, float]) -> "Figure":
    """On a log scale, since the tail is what matters. `marks` are quantiles, by their labels."""
    points = [each for each in points if each.probability >= _SMALLEST_PROBABILITY]
    chart, x = _Chart(f"{title} distribution", [title], ["Probability"]), [getattr(each, field) for each in points]
    chart.add(1, 0, "Probability", x, points, "probability", type="bar", showlegend=False)
    for label, place in marks.items():
        chart.figure.add_vline(place, line={"dash": "dot", "width": 1}, annotation={"text": label, "textangle": -90})
    return chart.figure.update_xaxes(tickformat="~%").update_yaxes(type="log", exponentformat="power")


def exposures(netting_sets: Sequence[Any]) -> "Figure":
    dated = _are_dated(netting_sets[0].profile)
    chart = _Chart("Exposure", [_axis(dated)], ["Currency, undiscounted"], netting_sets)
    for number, each in chart.series:
        label = getattr(each, "id", None) or f"netting_sets[{number}]" * (len(netting_sets) > 1)
        for field, dash in (("ee", "solid"), ("ene", "dot"), ("pfe", "dash")):
            if any(getattr(row, field) is not None for row in each.profile):
                name, x = f"{label} {field.upper()}".strip(), _times(each.profile, dated=dated)
                chart.add(1, number, name, x, each.profile, field, mode="lines", line={"dash": dash})
    return chart.figure
