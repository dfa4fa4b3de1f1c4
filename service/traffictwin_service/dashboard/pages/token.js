// Asks for a token when the service wants one. The button asks again, as to trade the read token for the write token.
import { token, traffic, useToken } from "../lib/api.js";
import { openDialog } from "../lib/dialog.js";
import { el } from "../lib/dom.js";
import { field, form, notice } from "../lib/widgets.js";

export function askForTokens(button) {
  let declined = false;

  function ask(refused) {
    if (document.querySelector("dialog.token[open]")) return;
    const input = el("input", { name: "token", type: "password", required: true, pattern: " *[!-~]+ *" });
    const content = form(
      (fields) => {
        dialog.close("given");
        useToken(fields.token.trim());
      },
      el(
        "div.fields.single",
        field("Token", input, "The read token shows streams. Uploads and changes need the write token."),
      ),
      refused && notice("error", "The service did not accept that token."),
      el(
        "div.actions",
        el("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
        el("button.primary", "Continue"),
      ),
    );
    const dialog = openDialog("This service needs a token", content);
    dialog.classList.add("token");
    dialog.addEventListener("close", () => (declined = dialog.returnValue !== "given"));
  }

  button.hidden = !token();
  button.addEventListener("click", () => ask(false));
  traffic.addEventListener("forbidden", () => ask(false));
  traffic.addEventListener("locked", ({ detail: refused }) => {
    button.hidden = false;
    if (!declined) ask(refused);
  });
}
