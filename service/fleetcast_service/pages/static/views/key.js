// Asks for an API key, and keeps it for as long as the tab is open.

import { ask, key, path } from "../api.js";
import { fill, h } from "../dom.js";
import { field, form } from "../forms.js";
import { go } from "../links.js";

export function keyPage() {
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[!-~]+\\s*",
    "data-first": true,
  });
  const refusal = h("div.stack");
  async function submit() {
    key.set(input.value.trim());
    try {
      await ask(path(["fleets"], { limit: 1 }));
      go(location.hash === "#/key" ? "#/" : location.hash || "#/");
    } catch (error) {
      key.forget();
      fill(refusal, h("p.problem", { role: "alert" }, error.message.replaceAll("`", "")));
    }
  }
  function forget() {
    key.forget();
    go("#/key");
  }
  return form(
    "form.card.narrow",
    submit,
    h("h1", "Enter your API key"),
    h(
      "p.quiet",
      "This service needs a key. Its operator makes one with ",
      h("code", "fleetcast keys create"),
      ". The key stays in this tab until you close it.",
    ),
    field("API key", input),
    refusal,
    h(
      "div.row",
      h("button.primary", "Continue"),
      key.get() && h("button", { type: "button", onclick: forget }, "Forget my key"),
    ),
  );
}
