// The banner that says when the service is down, and how old the figures on the page are.
import { traffic } from "./api.js";
import { el, fill, update } from "./dom.js";

export function showConnection(banner) {
  let answered = null;
  traffic.addEventListener("answer", () => {
    answered = new Date();
    fill(banner);
  });
  traffic.addEventListener("outage", ({ detail: problem }) => {
    const age = answered ? ` What you see is from ${answered.toLocaleTimeString()}.` : "";
    update(banner, el("p", el("strong", problem.message), `${age} This page keeps trying.`));
  });
}
