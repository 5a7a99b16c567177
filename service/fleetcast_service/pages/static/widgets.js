// The parts that views are made of.

import { curl, download } from "./api.js";
import { fill, h } from "./dom.js";
import { action } from "./states.js";

const ROWS_AT_ONCE = 500;

export const stack = (...children) => h("div.stack", children);
export const columns = (...children) => h("div.columns", children);

/** Cards two to a row, as far as they go. */
export function pairs(...children) {
  const cards = children.filter(Boolean);
  return cards.flatMap((one, at) => (at % 2 ? [] : [columns(one, cards[at + 1])]));
}

export function card(title, note, ...children) {
  return h("section.card", h("div", h("h2", title), h("p.quiet", note)), children);
}

/** Each entry is `[name, value, detail]`. */
export function stats(...entries) {
  const one = ([name, value, detail]) =>
    h("div", h("dt", name), h("dd", value, h("small", detail)));
  return h("dl.stats", entries.filter(Boolean).map(one));
}

/** Each column is `[heading, row => cell, class]`, and of numbers unless a class is given. */
export function table(label, layout, rows, atFirst = 15) {
  const shown = layout.filter(Boolean);
  const style = (kind = "number") => ({ class: kind });
  const head = shown.map(([heading, , kind]) => h("th", { scope: "col", ...style(kind) }, heading));
  const cells = (row) => shown.map(([, cell, kind]) => h("td", style(kind), cell(row)));
  const body = h("tbody");
  const region = h("div.scroll", { tabindex: 0, role: "region", "aria-label": label });
  const more = h("button.link", { type: "button" });

  function reveal(count) {
    const next = rows.slice(body.children.length, body.children.length + count);
    body.append(...next.map((row) => h("tr", cells(row))));
    const left = rows.length - body.children.length;
    fill(more, `Show ${Math.min(left, ROWS_AT_ONCE)} more`).hidden = !left;
  }
  more.addEventListener("click", () => {
    reveal(ROWS_AT_ONCE);
    region.focus({ preventScroll: true });
  });
  reveal(atFirst);
  return h("div", fill(region, h("table", h("thead", h("tr", head)), body)), more);
}

export const save = (label, call, name) => action("button.link", label, () => download(call, name));

/** The foot of a card: downloads, and a toggle for the curl commands behind it. */
export function tools(calls, ...buttons) {
  const text = [calls].flat().map(curl).join("\n\n");
  const copy = action("button.link", "Copy", async () => {
    await navigator.clipboard.writeText(text);
    fill(copy, "Copied");
  });
  const shown = h("div.call", { hidden: true }, h("pre", text), navigator.clipboard && copy);
  const toggle = h("button.link", { type: "button", "aria-expanded": "false" }, "Show curl");
  toggle.addEventListener("click", () => {
    shown.hidden = !shown.hidden;
    toggle.ariaExpanded = !shown.hidden;
    fill(toggle, shown.hidden ? "Show curl" : "Hide curl");
  });
  return h("div.tools", toggle, buttons, shown);
}
