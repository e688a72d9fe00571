// Puts the views on the page, and runs the one in sight whenever an input changes.

import { Problem } from "./api.js";
import { element } from "./dom.js";
import { clearErrors } from "./inputs.js";
import { marketInputs, showMaturity, spreads } from "./market.js";
import { requestCard, Run } from "./run.js";
import calibration from "./views/calibration.js";
import curves from "./views/curves.js";
import cva from "./views/cva.js";
import tranches from "./views/tranches.js";

const VIEWS = new Map(Object.entries({ curves, tranches, calibration, cva }));
const [nav, aside, main] = ["nav", "aside", "main"].map((tag) => document.querySelector(tag));
const key = document.getElementById("key");
const cards = main.appendChild(element("div", { className: "cards" }));
const inSight = () => VIEWS.get(location.hash.slice(1)) ?? tranches;

function report(failure, view, run) {
  if (!(failure instanceof Problem)) return run.notice(`No answer came: ${failure.message}`, true);
  if (failure.status === 401) {
    key.ariaInvalid = "true";
    Object.assign(key.nextElementSibling, { textContent: key.value ? "That key was refused" : "This service needs a key", hidden: false });
    return key.focus();
  }
  for (const { loc, message } of failure.errors) {
    const placed = [...view.inputs, marketInputs].some((each) => each.claim(loc, message));
    if (!placed) run.notice(loc.length ? `${loc.join(".")}: ${message}` : message, true);
  }
  aside.querySelector(".error:not([hidden])")?.scrollIntoView({ block: "nearest" });
}

async function refresh() {
  const [view, run] = [inSight(), new Run()];
  clearErrors(document.body);
  for (const each of view.cards) each.node.classList.add("stale");
  try {
    await view.run(run);
    run.end(false);
  } catch (failure) {
    if (run.stopped) return;
    // Figures from other inputs, or from half a run, must not be left to be read as this one's.
    for (const each of view.cards) each.clear();
    report(failure, view, run);
    run.end(true);
  }
}

function open() {
  const view = inSight();
  for (const link of nav.children) link.ariaCurrent = VIEWS.get(link.hash.slice(1)) === view ? "page" : null;
  showMaturity(view.hasMaturity);
  aside.replaceChildren(marketInputs.node, ...view.inputs.map((each) => each.node));
  cards.replaceChildren(...view.cards.map((each) => each.node), requestCard.node);
  refresh();
}

nav.append(...[...VIEWS].map(([name, view]) => element("a", { href: `#${name}` }, view.title)));
aside.onchange = refresh;
key.value = sessionStorage.getItem("key") ?? "";
key.onchange = () => (sessionStorage.setItem("key", key.value), refresh());
addEventListener("hashchange", open);
addEventListener("dragover", (event) => (event.preventDefault(), document.body.classList.add("dragging")));
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  document.body.classList.remove("dragging");
  if (event.defaultPrevented || !event.dataTransfer.files.length) return;
  event.preventDefault();
  (inSight().file ?? spreads).accept(event.dataTransfer.files[0]);
});
open();

const health = await (await fetch("health/ready")).json();
document.getElementById("service").textContent = health.backend ? `${health.backend} · ${health.version}` : health.detail;
