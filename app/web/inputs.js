// Inputs. Each knows the request's fields that it sets, so that their errors can be shown beside it.

import { element } from "./dom.js";

const POWERS = { "%": -2, bp: -4 };

// `typedIn` is the unit of a bare number, and `sentIn` the field's. What is no number goes as text, to be refused by name.
export function asNumber(text, typedIn, sentIn) {
  const found = /^([-+]?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+)?(?:\.\d*)?)(?:e([-+]?\d+))?\s*(%|bp|k|m)?$/i.exec(text.trim());
  if (!found || !/\d/.test(found[1])) return text;
  const suffix = found[3]?.toLowerCase();
  const power = (POWERS[suffix] ?? POWERS[typedIn] ?? 0) + ({ k: 3, m: 6 }[suffix] ?? 0) - (POWERS[sentIn] ?? 0);
  return Number(`${found[1].replaceAll(",", "")}e${power + Number(found[2] ?? 0)}`);
}

function complain(control, slot, message) {
  control.ariaInvalid = "true";
  slot.textContent = message;
  slot.hidden = false;
  slot.closest("details")?.setAttribute("open", "");
  return true;
}

export const errorSlot = () => element("span", { className: "error", role: "alert", hidden: true });

export function clearErrors(root) {
  for (const each of root.querySelectorAll("[aria-invalid]")) each.ariaInvalid = null;
  for (const each of root.querySelectorAll(".error[role=alert]")) Object.assign(each, { textContent: "", hidden: true });
}

// `path` is a pattern for an error's loc, joined by dots. `choices` makes it a list: labels by value.
export function field(label, path, value, { choices, placeholder = "" } = {}) {
  const control = choices ? element("select") : element("input", { type: "text", placeholder, spellcheck: false });
  const offer = (pairs) => control.replaceChildren(...pairs.map(([each, text]) => element("option", { value: each }, text)));
  if (choices) offer(Object.entries(choices));
  Object.assign(control, { value, ariaLabel: label });
  const slot = errorSlot();
  return {
    node: element("label", { className: "field" }, label, control, slot),
    control,
    offer,
    text: () => control.value.trim(),
    number: () => asNumber(control.value),
    bp: () => asNumber(control.value, "bp", "bp"),
    claim: (loc, message) => new RegExp(`^(${path})($|\\.)`).test(loc.join(".")) && complain(control, slot, message),
  };
}

// A list of tranches or quotes. Each column is [header, field, whether it is typed in percent].
export function rowsOf(path, columns, first) {
  const body = element("div");
  const slot = errorSlot();
  const changed = () => body.dispatchEvent(new Event("change", { bubbles: true }));
  const add = (row) => {
    const shown = ([, name, inPercent]) => (inPercent && typeof row[name] === "number" ? Number((100 * row[name]).toPrecision(12)) : (row[name] ?? ""));
    const inputs = columns.map((column) => element("input", { type: "text", value: shown(column), ariaLabel: column[0] }));
    const remove = element("button", { type: "button", ariaLabel: "Remove", onclick: () => (line.remove(), changed()) }, "×");
    const line = element("div", { className: "rows" }, ...inputs, remove, errorSlot());
    body.append(line);
  };
  const values = () =>
    [...body.children].map((line) => {
      const cells = columns.map(([, name, inPercent], place) => [name, asNumber(line.children[place].value, ...(name.endsWith("_bp") ? ["bp", "bp"] : [inPercent && "%"]))]);
      return Object.fromEntries(cells.filter(([, value]) => value !== ""));
    });
  const another = () => {
    const last = values().at(-1) ?? {};
    add({ ...last, attachment: last.detachment ?? 0, detachment: undefined });
    body.lastChild.children[1].focus();
  };
  first.forEach(add);
  const head = element("div", { className: "rows" }, ...columns.map(([header]) => element("span", {}, header)));
  return {
    node: element("div", {}, head, body, element("button", { type: "button", className: "add", onclick: another }, "Add a row"), element("div", {}, slot)),
    values,
    set: (rows) => (body.replaceChildren(), rows.forEach(add)),
    claim([list, place, name], message) {
      const line = body.children[place];
      if (list !== path) return false;
      if (!line) return complain(body, slot, message);
      const column = columns.findIndex((each) => each[1] === name);
      return complain(line.children[column] ?? line, line.lastChild, `${name ?? "this row"} ${message}`);
    },
  };
}

export function group(title, ...parts) {
  return {
    node: element("fieldset", {}, element("legend", {}, title), ...parts.map((each) => each.node)),
    claim: (loc, message) => parts.some((each) => each.claim(loc, message)),
  };
}
