import { axis, colour, plot } from "../charts.js";
import { card, element, fixed, strikes } from "../dom.js";
import { deskFile } from "../files.js";
import { field, group, rowsOf } from "../inputs.js";
import { market, maturity } from "../market.js";

const MODELS = { gaussian: "Gaussian", student: "Student", local_correlation: "Local correlation", mixture: "Mixture", implied: "Implied copula", base: "Base correlation" };

const rows = rowsOf("quotes", [["From, %", "attachment", true], ["To, %", "detachment", true], ["UF, %", "upfront", true], ["Run, bp", "coupon_bp"]], []);
const file = deskFile("tranche-quotes", "tranche quotes", {
  describe: ({ quotes, maturity }) => `${quotes.length} quotes${maturity ? `, ${maturity}` : ""}`,
  taken: (answer) => (rows.set(answer.quotes), (maturity.control.value = answer.maturity ?? maturity.text())),
});
const fit = field("Model to fit", "fit", "gaussian", { choices: MODELS });

const listing = card("Quotes and fits", { wide: true });
const against = card("Market against model", { wide: true, note: "as running spreads; an upfront is spread over the model's annuity" });
const smile = card("Compound correlation", { note: "hollow where a quote has a second root" });
const skew = card("Base correlation");

const inPercent = (title) => axis(title, { tickformat: ".0%", rangemode: "tozero" });

function drawSmile(quotes) {
  const root = (place, marker) => ({ name: "", x: quotes.map(strikes), y: quotes.map((each) => each.compound_correlations?.[place] ?? null), marker: { size: 8, color: colour(1), ...marker } });
  const traces = [{ ...root(0), mode: "lines+markers" }, { ...root(1, { symbol: "circle-open" }), mode: "markers" }];
  plot(smile, traces, { showlegend: false, xaxis: axis("Tranche", { type: "category" }), yaxis: inPercent("") });
}

function drawSkew(quotes) {
  const ordered = quotes.toSorted((a, b) => a.detachment - b.detachment);
  const trace = { name: "", x: ordered.map((each) => each.detachment), y: ordered.map((each) => each.base_correlation), mode: "lines+markers" };
  plot(skew, [{ ...trace, marker: { size: 8, color: colour(3) } }], { xaxis: inPercent("Detachment"), yaxis: inPercent("") });
}

function parameters(model) {
  const plain = Object.entries(model).filter(([, value]) => typeof value === "number");
  return plain.map(([name, value]) => `${name} ${Number(value.toPrecision(4))}, `).join("");
}

async function run(pass) {
  const { date, maturity: quoted } = await file.read(pass);
  const { terms, index } = await market(pass);
  if (quoted && quoted !== index.maturity.toUpperCase()) pass.notice(`The quotes are for ${quoted}, and are fitted to ${index.maturity}.`);
  if (date && date !== terms.valuation_date) pass.notice(`The quotes are of ${date}, and are fitted on ${terms.valuation_date}.`);
  const quotes = rows.values();
  const calibrate = (kind, label) => pass.post("tranches/calibrate", { ...terms, fit: kind, quotes, ...index }, { label });

  const fitted = await calibrate(fit.text());
  let [model_bp, market_bp, compound, base] = [[], [], [], []];
  await pass.aside(against, async () => {
    const tranches = quotes.map(({ attachment, detachment, coupon_bp }) => ({ attachment, detachment, coupon_bp }));
    const priced = await pass.post("tranches/price", { ...terms, model: fitted.model, method: { type: "semi_analytic" }, tranches, ...index });
    model_bp = priced.tranches.map((each) => each.par_spread_bp);
    market_bp = quotes.map((each, place) => (each.upfront ? model_bp[place] - fitted.quotes[place].error_bp : each.coupon_bp));
    const bars = (name, y, place) => ({ type: "bar", name, x: quotes.map(strikes), y, text: y.map((each) => fixed(each, 1)), textposition: "outside", cliponaxis: false, marker: { color: colour(place) } });
    const layout = { height: 230, bargap: 0.45, xaxis: axis("", { type: "category" }), yaxis: axis("bp", { type: "log", dtick: 1 }) };
    plot(against, [bars("Market", market_bp, 0), bars(MODELS[fit.text()], model_bp, 2)], layout);
  });
  await pass.aside(smile, async () => drawSmile((compound = (await calibrate("compound", "compound correlations")).quotes)));
  await pass.aside(skew, async () => drawSkew((base = (await calibrate("base", "base correlations")).quotes)));

  const orWhyNot = (row, text) => (row?.error ? element("span", { className: "error", title: row.error.message }, "no root") : text);
  listing.remark.textContent = `${MODELS[fit.text()]}: ${parameters(fitted.model ?? {})}RMSE ${fixed(fitted.rmse_bp, 1)} bp${fitted.converged ? "" : ", not converged"}`;
  listing.table(
    ["Tranche", "Upfront, %", "Running, bp", "Market, bp", "Model, bp", "Error, bp", "Compound, %", "Base, %"],
    quotes.map((each, place) => [
      strikes(each),
      fixed(each.upfront ?? 0, 2, 100),
      ...[each.coupon_bp, market_bp[place], model_bp[place], fitted.quotes[place].error_bp].map((bp) => fixed(bp, 2)),
      orWhyNot(compound[place], compound[place]?.compound_correlations?.map((root) => fixed(root, 2, 100)).join(" or ") || "–"),
      orWhyNot(base[place], fixed(base[place]?.base_correlation, 2, 100)),
    ]),
  );
}

export default { title: "Calibration", hasMaturity: true, file, inputs: [group("Quotes", file, rows), group("Fit", fit)], cards: [listing, against, smile, skew], run };
