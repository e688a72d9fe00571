// One pass of a view: its requests, its progress, its notices, and the curl that repeats it.

import { asCurl, download, post, Problem } from "./api.js";
import { card, element, fixed } from "./dom.js";

const bar = document.querySelector("#status progress");
const words = document.querySelector("#status span");
const notices = document.getElementById("notices");
const chooser = element("select", { ariaLabel: "Which request" });
const command = element("pre");
const requests = new Map();
const chosen = () => requests.get(chooser.value);
const show = () => (command.textContent = chosen() ? asCurl(...chosen()) : "");
const button = (label, onclick) => element("button", { type: "button", onclick }, label);
let current = null;

async function copy() {
  getSelection().selectAllChildren(command);
  await navigator.clipboard?.writeText(command.textContent); // there is none over plain HTTP, where the selection serves
}

const save = (format) => () => download(...chosen(), format).catch((failure) => current.notice(failure.message, true));
export const requestCard = card("Request", { wide: true, tools: [chooser, button("Copy", copy), button("CSV", save("csv")), button("Excel", save("xlsx"))] });
requestCard.body.append(command);
chooser.onchange = show;

export class Run {
  #stopper = new AbortController();
  #said = new Set();
  #summary = "";

  // It calls off the one before, whose work the service then drops.
  constructor() {
    current?.#stopper.abort();
    current = this;
    requests.clear();
    for (const each of [notices, chooser, command]) each.replaceChildren();
    [bar.value, words.textContent, document.body.dataset.state] = [0, "Working…", "busy"];
  }

  get stopped() {
    return this.#stopper.signal.aborted;
  }

  notice(text, bad = false) {
    if (!this.stopped && !this.#said.has(text)) notices.append(element("li", { className: bad ? "bad" : "" }, text));
    this.#said.add(text);
  }

  // The first request that is not a file's is the view's own, so it is the one shown.
  record(route, body, query = {}, label = route) {
    if (this.stopped || requests.has(label)) return;
    requests.set(label, [route, body, query]);
    chooser.append(element("option", { value: label }, label));
    if (chosen()[1] instanceof Blob) chooser.value = label;
    show();
  }

  async post(route, body, { query, label, quiet = false, onEstimate } = {}) {
    this.record(route, body, query, label);
    const onProgress = ({ done, total, unit, estimate }) => {
      bar.value = total ? done / total : 0;
      words.textContent = `${fixed(done, 0)}${total ? ` of ${fixed(total, 0)}` : ""} ${unit}`;
      if (estimate) onEstimate?.(estimate, done);
    };
    const answer = await post(route, body, { query, signal: this.#stopper.signal, onProgress });
    this.#stopper.signal.throwIfAborted();
    if (quiet) return answer;
    const { scenarios, seed, compute_ms, backend, warnings } = answer.meta;
    for (const each of warnings) this.notice(label ? `${label}: ${each}` : each);
    this.#summary ||= `${scenarios ? `${fixed(scenarios, 0)} scenarios, seed ${seed}, in ` : ""}${fixed(compute_ms, 0)} ms on ${backend}`;
    return answer;
  }

  // A chart that cannot be had leaves the others standing.
  async aside(itsCard, draw) {
    try {
      await draw();
    } catch (failure) {
      if (!(failure instanceof Problem) || this.stopped) throw failure;
      itsCard.clear();
      itsCard.body.append(element("p", { className: "error" }, failure.message));
    }
  }

  end(failed) {
    if (this.stopped) return;
    [bar.value, words.textContent] = failed ? [0, "No price was made"] : [1, this.#summary];
    document.body.dataset.state = failed ? "failed" : "done";
  }
}
