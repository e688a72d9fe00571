import { asText, axis, colour, plot } from "../charts.js";
import { card, element, fixed, swatch } from "../dom.js";
import { field, group } from "../inputs.js";
import { market } from "../market.js";

const MOST_ROWS = 500;
const YEAR_MS = 365 * 86_400_000;
const filter = field("Names containing", "none", "");
const hazard = card("Hazard rate");
const survival = card("Survival");
const listing = card("Curves", { wide: true });

// Between pillars the hazard is flat, so survival there is known exactly.
function path({ as_of, pillars }) {
  const points = [[Date.parse(as_of), 1]];
  for (const pillar of pillars) {
    const [[from, start], to] = [points.at(-1), Date.parse(pillar.date)];
    for (let step = 1; step <= 12; step++) {
      const at = from + ((to - from) * step) / 12;
      points.push([at, start * Math.exp((-pillar.hazard_rate * (at - from)) / YEAR_MS)]);
    }
  }
  return { x: points.map(([at]) => new Date(at).toISOString()), y: points.map(([, each]) => each) };
}

function draw(picked) {
  const line = (curve, place, shape) => ({ name: asText(curve.name ?? "curve"), mode: "lines", line: { color: colour(place), width: 2, shape } });
  const steps = (curve) => ({
    x: [curve.as_of, ...curve.pillars.map((each) => each.date)],
    y: [curve.pillars[0], ...curve.pillars].map((each) => each.hazard_rate),
  });
  const common = { height: 300, showlegend: true, xaxis: axis("", { type: "date", hoverformat: "%Y-%m-%d" }) };
  plot(hazard, picked.map((curve, place) => ({ ...steps(curve), ...line(curve, place, "vh") })), { ...common, yaxis: axis("a year", { tickformat: ".2~%", rangemode: "tozero" }) });
  plot(survival, picked.map((curve, place) => ({ ...path(curve), ...line(curve, place, "linear") })), { ...structuredClone(common), yaxis: axis("", { tickformat: ".2~%" }) });
}

function worded({ spread_bp, quoted_spread_bp, upfront, coupon_bp }) {
  if (spread_bp !== undefined) return fixed(spread_bp, 2);
  return upfront === undefined ? `${fixed(quoted_spread_bp, 2)} quoted, at ${coupon_bp}` : `${fixed(upfront, 3, 100)}% + ${coupon_bp}`;
}

async function run(pass) {
  const { terms, curves } = await market(pass);
  const answer = await pass.post("cds/calibrate", { ...terms, curves });
  const matching = answer.curves
    .map((curve, place) => ({ ...curve, spreads: new Map(curves[place].quotes.map((each) => [each.tenor ?? each.maturity, worded(each)])) }))
    .filter((curve) => (curve.name ?? "").toLowerCase().includes(filter.text().toLowerCase()));
  const shown = matching.slice(0, MOST_ROWS);
  const length = (tenor) => (tenor.includes("-") ? Date.parse(tenor) : parseInt(tenor) * (tenor.endsWith("Y") ? 12 : 1));
  const tenors = [...new Set(shown.flatMap((curve) => [...curve.spreads.keys()]))].sort((a, b) => length(a) - length(b)).slice(0, 40);
  const failed = answer.curves.filter((curve) => curve.error);
  if (failed.length) pass.notice(`No curve fits ${failed.slice(0, 10).map((each) => each.name).join(", ")}${failed.length > 10 ? " and others" : ""}.`);
  let picked = shown.filter((curve) => !curve.error).slice(0, 6);

  function show() {
    const rows = shown.map((curve) => [
      [swatch(picked.includes(curve) ? colour(picked.indexOf(curve)) : "transparent"), curve.name ?? ""],
      `${fixed(curve.recovery, 1, 100)}%`,
      ...tenors.map((tenor) => curve.spreads.get(tenor) ?? ""),
      curve.error ? element("span", { className: "error" }, curve.error.message) : `${fixed(curve.pillars.at(-1).survival, 2, 100)}% to ${curve.pillars.at(-1).date}`,
    ]);
    listing.table(["Name", "Recovery", ...tenors.map((each) => `${each}, bp`), "Survival"], rows).forEach((line, place) => {
      const curve = shown[place];
      if (curve.error) return;
      line.className = picked.includes(curve) ? "pick picked" : "pick";
      line.onclick = () => {
        picked = picked.includes(curve) ? picked.filter((each) => each !== curve) : [...picked, curve];
        show();
      };
    });
    draw(picked);
  }
  listing.remark.textContent = `${shown.length} of ${curves.length}. Click a row to draw it.`;
  show();
}

export default { title: "Curves", inputs: [group("Curves", filter)], cards: [hazard, survival, listing], run };
