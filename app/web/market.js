// What the views share: the spread file, the date and the discount curve.

import { deskFile } from "./files.js";
import { field, group } from "./inputs.js";

const date = field("Valuation date", "valuation_date", "", { placeholder: "YYYY-MM-DD" });
const rate = field("Discount rate, flat", "discount_curve", "3%");
export const maturity = field("Tranche maturity", "maturity", "5Y");
export const spreads = deskFile("spreads", "CDS spreads", {
  describe: ({ curves, date }) => `${curves.length} name${curves.length > 1 ? "s" : ""}${date ? `, ${date}` : ""}`,
  taken: (answer) => (date.control.value = answer.date ?? date.control.value),
});
const rates = deskFile("rates", "rates", { optional: true, describe: ({ date }) => `in place of the flat rate${date ? `, ${date}` : ""}` });
let hasRates = false;
const ratesInput = { node: rates.node, claim: (loc, message) => hasRates && loc[0] === "discount_curve" && rates.complain(`${loc.slice(1).join(".")}: ${message}`) };

let curves = [];
const names = {
  node: "",
  claim(loc, message) {
    const [list, place] = loc[0] === "pool" ? loc.slice(1) : loc;
    if (list !== "names" && list !== "curves") return false;
    return spreads.complain(`${curves[place]?.name ?? "the names"}: ${message}`);
  },
};
export const marketInputs = group("Market", spreads, date, ratesInput, rate, maturity, names);
export const showMaturity = (shown) => (maturity.node.hidden = !shown);

export async function market(run) {
  const file = await spreads.read(run);
  curves = file.curves;
  if (file.date !== date.text()) {
    run.notice(`The spreads are ${file.date ? `of ${file.date}` : "not dated"}, and are valued on ${date.text() || "no date"}.`);
  }
  const quoted = await rates.read(run);
  rate.node.hidden = hasRates = Boolean(quoted);
  if (quoted?.date && quoted.date !== date.text()) run.notice(`The rates are of ${quoted.date}, and are used on ${date.text() || "no date"}.`);
  const terms = { valuation_date: date.text(), discount_curve: quoted?.discount_curve ?? { flat_rate: rate.number() } };
  return { terms, curves, currency: quoted?.currency, index: { maturity: maturity.text(), pool: { names: curves } } };
}
