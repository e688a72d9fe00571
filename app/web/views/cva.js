import { Problem } from "../api.js";
import { axis, colour, plot } from "../charts.js";
import { card, fixed, swatch, withError } from "../dom.js";
import { deskFile } from "../files.js";
import { field, group } from "../inputs.js";
import { market } from "../market.js";

const CASES = ["No collateral", "With collateral"];
const inSet = (path) => `netting_sets.\\d+.${path}`;

const book = field("Netting set", "none", "", { choices: {} });
const file = deskFile("swaps", "swaps", {
  describe: ({ netting_sets }) => `${netting_sets.flatMap((each) => each.trades).length} swaps`,
  taken({ netting_sets }) {
    book.offer(netting_sets.map((each, place) => [place, each.id ?? "all"]));
    spread.control.value = "";
  },
});
const spread = field("Counterparty, bp", inSet("counterparty"), "", { placeholder: "its curve" });
const ownSpread = field("Own spread, bp", "own", "", { placeholder: "no DVA" });
const threshold = field("Threshold", inSet("collateral.threshold"), "500k");
const transfer = field("Minimum transfer", inSet("collateral.minimum_transfer"), "0");
const margin = field("Margin period, days", inSet("collateral.margin_period_days"), "14");
const volatility = field("Volatility", "model.volatility", "1%");
const reversion = field("Mean reversion", "model.mean_reversion", "3%");
const paths = field("Paths", "method", "50k");
const step = field("Grid step", "grid", "", { placeholder: "automatic" });
const trades = { node: "", claim: (loc, message) => loc[2] === "trades" && file.complain(`${loc.slice(4).join(".")}: ${message}`) };

const figures = card("Adjustments", { wide: true });
const expected = card("Expected exposure", { note: "above zero they owe us; below, we owe them" });
const potential = card("Potential exposure", { note: "95th percentile" });
const listing = card("Swaps", { wide: true });

function draw(itsCard, sets, lines) {
  const traces = sets.flatMap(({ id, profile }, place) =>
    lines.map(([name, sign]) => ({
      name: id,
      legendgroup: id,
      showlegend: sign > 0,
      x: profile.map((row) => row.date),
      y: profile.map((row) => sign * row[name]),
      customdata: profile.map((row) => row.standard_error[name]),
      hovertemplate: `%{x|%Y-%m-%d}<br>${name.toUpperCase()} %{y:,.0f} ± %{customdata:,.0f}`,
      mode: "lines",
      fill: "tozeroy",
      fillcolor: `${colour(place)}22`,
      line: { color: colour(place), width: 1.5 },
    })),
  );
  plot(itsCard, traces, { height: 340, xaxis: axis("", { type: "date" }), yaxis: axis("", { tickformat: "~s" }) });
}

function credit(name, curves) {
  if (spread.text()) return { spread_bp: spread.bp() };
  const found = curves.find((curve) => name && curve.name?.toLowerCase() === name.toLowerCase());
  if (found) return found;
  const message = `the spread file has no curve for ${name ?? "these swaps"}; give a spread`;
  throw new Problem({ detail: message, errors: [{ loc: ["netting_sets", 0, "counterparty"], message }] });
}

// The file is read for one curve, so it has one currency at most. `quoted` is that of the file of rates.
function requireCurrency([traded], quoted, pass) {
  if (!traded || traded.currency === quoted) return;
  if (!quoted) return pass.notice(`The swaps are in ${traded.currency}, so the discount rate and every figure are taken to be in it.`);
  const message = `the swaps are in ${traded.currency}, and the rates in ${quoted}; drop ${traded.currency} rates`;
  throw new Problem({ detail: message, errors: [{ loc: ["netting_sets", 0, "trades", 0, "currency"], message }] });
}

async function run(pass) {
  const { terms, curves, currency } = await market(pass);
  const listed = await file.read(pass);
  requireCurrency(listed.currencies, currency, pass);
  const chosen = listed.netting_sets[book.text()];
  const both = { trades: chosen.trades, counterparty: credit(chosen.counterparty, curves) };
  const collateral = { threshold: threshold.number(), minimum_transfer: transfer.number(), margin_period_days: margin.number() };
  const { netting_sets } = await pass.post("cva/price", {
    ...terms,
    model: { type: "hull_white", mean_reversion: reversion.number(), volatility: volatility.number() },
    method: { type: "monte_carlo", scenarios: paths.number() },
    grid: step.text() ? { step: step.text() } : undefined,
    own: ownSpread.text() ? { spread_bp: ownSpread.bp() } : undefined,
    netting_sets: [{ id: CASES[0], ...both }, { id: CASES[1], collateral, ...both }],
  });
  figures.remark.textContent = `${chosen.counterparty ?? "counterparty"}, on ${spread.text() ? `a flat ${spread.bp()} bp` : "its curve"}`;
  figures.table(
    ["", "Value", "CVA", "CVA, bp", "DVA", "EPE", "Peak PFE", "CVA's grid error"],
    netting_sets.map((set, place) => [
      [swatch(colour(place)), set.id],
      fixed(set.value, 0),
      ...[["cva", 0], ["cva_bp", 2], ["dva", 0], ["epe", 0], ["peak_pfe", 0]].map((each) => withError(set, ...each)),
      set.grid_error ? fixed(set.grid_error.cva, 0) : "",
    ]),
  );
  draw(expected, netting_sets, [["ee", 1], ["ene", -1]]);
  draw(potential, netting_sets, [["pfe", 1]]);
  listing.table(
    ["Id", "We pay", "Notional", "Fixed rate, %", "Start", "Maturity", "Fixed leg", "Floating leg"],
    chosen.trades.slice(0, 500).map((each) => [
      ...[each.id ?? "", each.pay, fixed(each.notional, 0), fixed(each.fixed_rate, 3, 100), each.start, each.maturity],
      ...[`${each.fixed_frequency} ${each.fixed_day_count}`, `${each.float_frequency} ${each.float_day_count}`],
    ]),
  );
  listing.remark.textContent = chosen.trades.length > 500 ? `the first 500 of ${chosen.trades.length}` : "";
}

export default {
  title: "CVA",
  file,
  inputs: [group("Book", file, book, spread, ownSpread, trades), group("Collateral", threshold, transfer, margin), group("Hull-White", volatility, reversion, paths, step)],
  cards: [figures, expected, potential, listing],
  run,
};
