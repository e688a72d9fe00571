// A place to drop a desk file, with the options that settle what the file leaves open.

import { Problem } from "./api.js";
import { element } from "./dom.js";
import { errorSlot, field } from "./inputs.js";

const UNITS = { "": "as the file says", bp: "bp", percent: "percent", decimal: "decimal" };
const OPTIONS = {
  unit: ["Unit", { choices: UNITS }],
  upfront_unit: ["Upfront unit", { choices: UNITS }],
  decimal: ["Decimal mark", { choices: { "": "as the file shows", point: "point", comma: "comma" } }],
  date_order: ["Date order", { choices: { "": "as the file shows", dmy: "day first", mdy: "month first" } }],
  date: ["Only this date", { placeholder: "YYYY-MM-DD" }],
  tier: ["Only this tier"],
  currency: ["Only this currency"],
  clause: ["Only this clause"],
  recovery: ["Recovery, if none", { placeholder: "0.4" }],
  sheet: ["Sheet"],
  encoding: ["Encoding"],
  columns: ["Columns", { placeholder: "field:header" }],
};
const MOST_SKIPS_SHOWN = 20;

// `describe` words an answer. `taken` hears of each new one.
export function deskFile(kind, what, { describe, taken = () => {} }) {
  const options = Object.entries(OPTIONS).map(([name, [label, more]]) => ({ name, ...field(label, name, "", more) }));
  const picker = element("input", { type: "file", ariaLabel: `File of ${what}`, accept: ".csv,.tsv,.txt,.xlsx,.xlsm" });
  const [title, summary, slot] = [element("b"), element("small"), errorSlot()];
  const zone = element("label", { className: "drop" }, picker, title, summary, element("small", {}, `Drop a CSV or xlsx of ${what}`));
  const more = element("details", {}, element("summary", {}, "Reading options"), ...options.map((each) => each.node));
  let file = null;
  let last = null;

  function accept(given) {
    [file, title.textContent, summary.textContent] = [given, given.name, ""];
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
        for (const { loc, message } of failure.errors.splice(0)) {
          if (!options.some((each) => each.claim(loc, message))) complain(message);
        }
        summary.textContent = "not read";
        throw failure;
      }
      taken(last.answer);
    }
    const { skipped, meta } = last.answer;
    const faults = skipped.filter((each) => !each.by_option);
    run.record(route, file, query);
    for (const each of meta.warnings) run.notice(`${file.name}: ${each}`);
    for (const each of faults.slice(1, MOST_SKIPS_SHOWN)) run.notice(`${file.name}: line ${each.line} was skipped: ${each.reason}`);
    summary.textContent = describe(last.answer) + (skipped.length ? `, ${skipped.length} left out` : "");
    return last.answer;
  }

  return { node: element("div", {}, zone, slot, more), accept, read, complain, claim: () => false };
}
