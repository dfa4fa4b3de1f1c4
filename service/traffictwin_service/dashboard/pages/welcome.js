// What a service without streams shows: how to send the first.
import { el } from "../lib/dom.js";
import { card } from "../lib/widgets.js";
import { openUpload } from "./upload.js";

export function welcome() {
  const samples = new URL("v1/streams/uplink/samples?interval=1&unit=bytes", location.href);
  const command = `awk 'BEGIN { for (i = 0; i < 5000; i++) {
    x = 0.9 * x + rand() - 0.5; print int(1e6 * exp(x)) } }' |
  curl --data-binary @- '${samples}'`;
  return el(
    "div.welcome",
    el(
      "p.lead",
      "No streams yet. Send some traffic, and its model, a synthetic twin and the capacity that it needs appear here.",
    ),
    card(
      "Upload a file",
      "A column of numbers, a CSV export, a log or a capture.",
      el(
        "button.dropzone",
        { onclick: () => openUpload() },
        el("strong", "Choose a file"),
        "or drop one anywhere on this page",
      ),
    ),
    card(
      "Send from a terminal",
      "This makes 5,000 bursty samples and sends them. A probe sends its chunks to the same address.",
      el("pre", command),
      el(
        "p.about",
        "To model this machine's own interfaces, run ",
        el("code", "traffictwin probe"),
        ". Every route is described on ",
        el("a", { href: "docs" }, "the API page"),
        ".",
      ),
    ),
  );
}
