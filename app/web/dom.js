// Elements, cards and tables. Strings only ever become text nodes, so no name can become markup.

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null && child !== undefined));
  return made;
}

export function card(title, { wide = false, note = "", tools = [] } = {}) {
  const body = element("div", { className: "scroll" });
  const remark = element("small", {}, note);
  const node = element("section", { className: wide ? "card wide" : "card", ariaLabel: title });
  node.append(element("h2", {}, title, remark, ...tools), body);
  return {
    node,
    body,
    remark,
    fresh: () => node.classList.remove("stale"),
    table(headers, rows) {
      const head = element("tr", {}, ...headers.map((each) => element("th", {}, each)));
      const lines = rows.map((cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, ...[cell].flat()))));
      body.replaceChildren(element("table", {}, element("thead", {}, head), element("tbody", {}, ...lines)));
      this.fresh();
      return lines;
    },
    clear() {
      Plotly.purge(body);
      body.replaceChildren();
      remark.textContent = note;
      this.fresh();
    },
  };
}

export function swatch(colour) {
  const made = element("span", { className: "swatch" });
  made.style.background = colour;
  return made;
}

export function fixed(value, digits, scale = 1) {
  if (value === null || value === undefined) return "–";
  const shown = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return (scale * value).toLocaleString("en-US", shown);
}

export function withError(row, field, digits, scale = 1) {
  const error = scale * (row.standard_error?.[field] ?? 0);
  const small = error < 10 ** -digits ? error.toPrecision(1) : fixed(error, digits);
  return [fixed(row[field], digits, scale), error ? element("small", {}, ` ± ${small}`) : null];
}

const percent = (fraction) => Number((100 * fraction).toPrecision(10));
export const strikes = (row) => `${percent(row.attachment)}–${percent(row.detachment)}%`;
