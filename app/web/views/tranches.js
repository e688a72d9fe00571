import { axis, colour, plot, QUIET } from "../charts.js";
import { card, fixed, strikes, swatch, withError } from "../dom.js";
import { field, group, rowsOf } from "../inputs.js";
import { market } from "../market.js";

const CORRELATIONS = [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9];
const EXACT = { type: "semi_analytic" };
const MOST_PANELS = 6;

const copula = field("Copula", "model.type", "gaussian", { choices: { gaussian: "Gaussian", student: "Student" } });
const correlation = field("Correlation", "model.correlation", "30%");
const dof = field("Degrees of freedom", "model.dof", "5");
const scenarios = field("Scenarios", "method.scenarios", "5m");
const seed = field("Seed", "method.seed", "1");
const slices = rowsOf(
  "tranches",
  [["From, %", "attachment", true], ["To, %", "detachment", true], ["Coupon, bp", "coupon_bp"], ["Notional", "notional"]],
  [[0, 0.03, 500], [0.03, 0.07, 100], [0.07, 0.15, 100], [0.15, 1, 25]].map(([attachment, detachment, coupon_bp]) => ({ attachment, detachment, coupon_bp, notional: "10m" })),
);

const prices = card("Prices", { wide: true });
const convergence = card("Convergence", { wide: true, note: "par spread in bp, ± one standard error, by scenarios" });
const losses = card("Pool loss at maturity");
const sweep = card("Spread against correlation", { note: "by recursion; dots are the simulation's" });

function tabulate(tranches, rows) {
  const figures = [["par_spread_bp", 2], ["upfront", 3, 100], ["expected_loss", 3, 100], ["protection_leg", 3, 100], ["risky_annuity", 4], ["value", 0]];
  prices.table(
    ["Tranche", "Coupon, bp", "Par spread, bp", "Upfront, %", "Expected loss, %", "Protection, %", "Risky annuity", "Value to buyer"],
    rows.map((row, place) => [[swatch(colour(place)), strikes(tranches[place])], String(tranches[place].coupon_bp ?? 0), ...figures.map((each) => withError(row, ...each))]),
  );
}

function converge(tranches, history, total) {
  const shown = tranches.slice(0, MOST_PANELS);
  const layout = { height: 190, grid: { rows: 1, columns: shown.length, pattern: "independent", xgap: 0.22 }, showlegend: true };
  const traces = shown.map((tranche, place) => {
    const n = place ? place + 1 : "";
    layout[`xaxis${n}`] = axis("", { range: [0, 1.04 * total], tickformat: "~s", nticks: 5 });
    layout[`yaxis${n}`] = axis("", { nticks: 5 });
    const rows = history.map((each) => each.rows[place]);
    const error_y = { array: rows.map((row) => row.standard_error?.par_spread_bp), color: colour(place), thickness: 1, width: 2 };
    const style = { mode: "lines+markers", line: { color: colour(place), width: 1 }, marker: { size: 4 }, xaxis: `x${n}`, yaxis: `y${n}` };
    return { name: strikes(tranche), x: history.map((each) => each.done), y: rows.map((row) => row.par_spread_bp), error_y, ...style };
  });
  plot(convergence, traces, layout);
}

function distribute({ distribution, tails, expected_loss }, tranches) {
  const shown = distribution.filter((point) => point.cumulative_probability - point.probability < 0.9995);
  // A lattice of unlike losses is ragged, so its points are gathered into bars about one default wide.
  const top = shown.at(-1).loss;
  const x = shown.map((point) => point.loss);
  const bars = { type: "histogram", histfunc: "sum", x, y: shown.map((point) => point.probability), xbins: { start: 0, size: top > 0.1 ? 0.01 : 0.005 } };
  const edges = [...new Set(tranches.map((each) => each.detachment))].filter((each) => each < top);
  const shapes = edges.map((at) => ({ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: QUIET, width: 1, dash: "dot" } }));
  const tail = tails.find((each) => each.level === 0.99);
  losses.remark.textContent = `mean ${fixed(expected_loss, 2, 100)}%, 99% VaR ${fixed(tail.value_at_risk, 1, 100)}%, shortfall ${fixed(tail.expected_shortfall, 1, 100)}%`;
  plot(losses, [{ ...bars, name: "", marker: { color: colour(0), opacity: 0.8 } }], {
    shapes,
    bargap: 0.1,
    xaxis: axis("Loss", { tickformat: ".1~%" }),
    yaxis: axis("Probability", { type: "log", dtick: 1, tickformat: ".3~%" }),
  });
}

function sweepThrough(tranches, points, simulated, at) {
  const lines = tranches.map((tranche, place) => ({
    name: strikes(tranche),
    x: CORRELATIONS.slice(0, points.length),
    // A log axis would give most of its height to spreads of nothing.
    y: points.map((rows) => (rows[place].par_spread_bp >= 0.01 ? rows[place].par_spread_bp : null)),
    mode: "lines",
    line: { color: colour(place), width: 2 },
  }));
  const dots = { name: "simulated", x: simulated.map(() => at), y: simulated.map((row) => row.par_spread_bp || null), mode: "markers", showlegend: false };
  plot(sweep, [...lines, { ...dots, marker: { size: 7, color: simulated.map((_, place) => colour(place)) } }], {
    xaxis: axis("Correlation", { tickformat: ".0%", range: [0, Math.max(0.9, at) + 0.01] }),
    yaxis: axis("Par spread, bp", { type: "log", dtick: 1 }),
  });
}

async function run(pass) {
  const student = copula.text() === "student";
  dof.node.hidden = !student;
  const { terms, index } = await market(pass);
  const model = { type: copula.text(), correlation: correlation.number(), dof: student ? dof.number() : undefined };
  const method = { type: "monte_carlo", scenarios: scenarios.number(), seed: seed.number() };
  const tranches = slices.values();
  const history = [];
  const show = (rows, done) => {
    history.push({ rows, done });
    tabulate(tranches, rows);
    converge(tranches, history, method.scenarios);
  };
  const onEstimate = (estimate, done) => {
    prices.remark.textContent = "so far";
    show(estimate.tranches, done);
  };
  const answer = await pass.post("tranches/price", { ...terms, model, method, tranches, ...index }, { onEstimate });
  prices.remark.textContent = `${index.pool.names.length} names in equal weights, to ${answer.maturity}`;
  show(answer.tranches, answer.meta.scenarios);

  await pass.aside(losses, async () => distribute(await pass.post("pools/loss", { ...terms, model, method: EXACT, ...index }), tranches));
  await pass.aside(sweep, async () => {
    const points = [];
    for (const each of CORRELATIONS) {
      const request = { ...terms, model: { ...model, correlation: each }, method: EXACT, tranches, ...index };
      points.push((await pass.post("tranches/price", request, { label: "by recursion" })).tranches);
      sweepThrough(tranches, points, answer.tranches, model.correlation);
    }
  });
}

export default {
  title: "Tranches",
  hasMaturity: true,
  inputs: [group("Model", copula, correlation, dof, scenarios, seed), group("Tranches", slices)],
  cards: [prices, convergence, losses, sweep],
  run,
};
