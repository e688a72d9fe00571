// A place to drop a desk file, with the options that settle what the file leaves open.

import { Problem } from "./api.js";
import { element } from "./dom.js";
import { errorSlot, field } from "./inputs.js";

const choices = (...names) => ({ "": "as the file says", ...Object.fromEntries(names.map((each) => [each, each.replaceAll("_", " ")])) });
const UNITS = choices("bp", "percent", "decimal");
const OPTIONS = {
  unit: ["Unit", { choices: UNITS }],
  upfront_unit: ["Upfront unit", { choices: UNITS }],
  decimal: ["Decimal mark", { choices: { "": "as the file shows", point: "point", comma: "comma" } }],
  date_order: ["Date order", { choices: { "": "as the file shows", dmy: "day first", mdy: "month first" } }],
  date: ["Date", { placeholder: "YYYY-MM-DD" }],
  tenor: ["Tenor", { placeholder: "5Y" }],
  tenor_unit: ["Bare tenors", { choices: choices("years", "months") }],
  quote: ["Quoted as", { choices: choices("spread", "quoted_spread", "upfront", "price") }],
  coupon_bp: ["Coupon, bp"],
  compounding: ["Compounding", { choices: choices("continuous", "annual", "semiannual") }],
  spread_unit: ["Floating spread unit", { choices: UNITS }],
  tier: ["Only this tier"],
  currency: ["Currency"],
  clause: ["Only this clause"],
  where: ["Only rows where", { placeholder: "header:value" }],
  recovery: ["Recovery, if none", { placeholder: "0.4" }],
  sheet: ["Sheet"],
  encoding: ["Encoding"],
  columns: ["Columns", { placeholder: "field:header" }],
  ignore: ["Columns to ignore", { placeholder: "header, header" }],
};
const RATE_FORMS = choices("ois", "deposit", "swap", "deposits_and_swaps", "zero_rate", "discount_factor", "par_yield");
// The options that each kind of file has no use for.
const UNUSED = {
  spreads: "compounding spread_unit",
  "tranche-quotes": "compounding spread_unit tier clause recovery",
  swaps: "upfront_unit tenor quote coupon_bp compounding tier clause recovery",
  rates: "upfront_unit tenor coupon_bp spread_unit tier clause recovery",
};
const MOST_SKIPS_SHOWN = 20;
// The workbench has one curve, so it offers no such option.
const forOneCurve = (message) => message.replace(/(Or give )?curves=several/, (_, or) => `${or ? "Or use " : ""}the command tranchet cva`);

// `describe` words an answer. `taken` hears of each new one. An `optional` file has no sample, and can be taken away.
export function deskFile(kind, what, { describe, taken = () => {}, optional = false }) {
  const options = Object.entries(OPTIONS)
    .filter(([name]) => !UNUSED[kind].split(" ").includes(name))
    .map(([name, [label, more]]) => ({ name, ...field(label, name, "", name === "quote" && kind === "rates" ? { choices: RATE_FORMS } : more) }));
  const picker = element("input", { type: "file", ariaLabel: `File of ${what}`, accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.xml,.zip" });
  const [title, summary, slot] = [element("b"), element("small"), errorSlot()];
  const zone = element("label", { className: "drop" }, picker, title, summary, element("small", {}, `Drop a CSV or a workbook of ${what}`));
  const more = element("details", {}, element("summary", {}, "Reading options"), ...options.map((each) => each.node));
  const remove = element("button", { type: "button", className: "add", onclick: () => accept(null) }, `Remove the file of ${what}`);
  [remove.hidden, more.hidden] = [true, optional];
  let file = null;
  let last = null;

  function accept(given) {
    [file, title.textContent, summary.textContent] = [given, given?.name ?? "", ""];
    [remove.hidden, more.hidden] = [!(optional && given), !given];
    // What settled the last file must not be assumed of this one.
    for (const each of options) each.control.value = "";
    zone.dispatchEvent(new Event("change", { bubbles: true }));
  }
  picker.onchange = (event) => {
    event.stopPropagation();
    if (picker.files.length) accept(picker.files[0]);
    picker.value = "";
  };
  zone.ondrop = (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length) accept(event.dataTransfer.files[0]);
  };

  function complain(message) {
    Object.assign(slot, { textContent: message, hidden: false });
    zone.ariaInvalid = "true";
    return true;
  }

  async function read(run) {
    if (!file && optional) return null;
    if (!file) {
      const sample = new File([await (await fetch(`web/samples/${kind}.csv`)).blob()], `${kind}.csv`);
      file ??= sample;
      title.textContent = file === sample ? `Made-up ${what}` : file.name;
    }
    const query = Object.fromEntries(options.map((each) => [each.name, each.text()]).filter(([, value]) => value));
    const [route, asked] = [`files/${kind}`, JSON.stringify(query)];
    if (last?.file !== file || last.asked !== asked) {
      try {
        last = { file, asked, answer: await run.post(route, file, { query, quiet: true }) };
      } catch (failure) {
        if (!(failure instanceof Problem) || ![413, 422].includes(failure.status)) throw failure;
        for (const { loc, message: given } of failure.errors.splice(0)) {
          const message = forOneCurve(given);
          if (!options.some((each) => each.claim(loc, message))) complain(message);
          more.open ||= /\w=/.test(message); // its cure is one of them
        }
        summary.textContent = "not read";
        throw failure;
      }
      taken(last.answer);
    }
    const { skipped, meta } = last.answer;
    const faults = skipped.filter((each) => !each.by_option);
    run.record(route, file, query);
    for (const each of meta.warnings) run.notice(`${file.name}: ${forOneCurve(each)}`);
    for (const each of faults.slice(1, MOST_SKIPS_SHOWN)) run.notice(`${file.name}: line ${each.line} was skipped: ${each.reason}`);
    summary.textContent = describe(last.answer) + (skipped.length ? `, ${skipped.length} left out` : "");
    return last.answer;
  }

  return { node: element("div", {}, zone, slot, more, remove), accept, read, complain, claim: () => false };
}
