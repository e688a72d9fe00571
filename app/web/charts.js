// Plotly, in the page's colours.

const COLOURS = ["#5aa9ff", "#43c9a8", "#f5b04c", "#c792ea", "#ff8a80", "#7fdbff", "#c3e88d", "#f78fb3"];
export const QUIET = "#8d9bb0";
export const colour = (place) => COLOURS[place % COLOURS.length];

// Plotly reads tags in its labels.
export const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axis(title, more = {}) {
  const lines = { gridcolor: "#222b38", zerolinecolor: "#3c4b61", linecolor: "#273140" };
  return { title: title ? { text: title, standoff: 8 } : undefined, automargin: true, exponentformat: "none", separatethousands: true, ...lines, ...more };
}

export function plot(card, traces, layout) {
  const common = {
    height: 250,
    margin: { l: 10, r: 10, t: 8, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: QUIET, size: 11, family: getComputedStyle(document.body).fontFamily },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#0e1218", font: { color: "#dde4ee" } },
  };
  card.body.className = "";
  Plotly.react(card.body, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true });
  card.fresh();
}
