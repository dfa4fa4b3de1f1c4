// Dialogs, and the kind that changes something in the service.
import { traffic } from "./api.js";
import { el, fill } from "./dom.js";
import { form, notice, waiting } from "./widgets.js";

let opened = 0;

/** It leaves the page when it is closed. While it is `ariaBusy`, Escape does not close it. */
export function openDialog(heading, ...content) {
  const title = el("h2", { id: `dialog-${++opened}` }, heading);
  const dialog = el("dialog", { "aria-labelledby": title.id, onclose: () => dialog.remove() }, title, content);
  dialog.addEventListener("cancel", (event) => dialog.ariaBusy && event.preventDefault());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** A refusal in the service's words, and a way on for a reader who holds only the read token. */
export function refusal({ message, status }) {
  const onclick = () => traffic.dispatchEvent(new Event("forbidden"));
  return notice(
    "error",
    el("span", message),
    status === 403 && el("button.small", { type: "button", onclick }, "Enter the write token"),
  );
}

/**
 * Shows `content` above Cancel and a button named `verb`, which runs `act`. The dialog stays open if that is refused.
 * `content` may be a promise, and the button then waits for it.
 */
export async function askToChange({ title, content, verb, destroys = false, act }) {
  const [body, outcome] = [el("div.stack", waiting("Asking the service…")), el("div")];
  const cancel = el("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const submit = el(destroys ? "button.danger" : "button.primary", { disabled: true }, verb);
  const dialog = openDialog(title, form(run, body, outcome, el("div.actions", cancel, submit)));

  function setBusy(busy) {
    dialog.ariaBusy = busy ? "true" : null;
    submit.disabled = cancel.disabled = busy;
  }

  async function run() {
    setBusy(true);
    fill(outcome, waiting("Working…"));
    try {
      await act();
      dialog.close();
    } catch (problem) {
      const doubt = " The change may have been made all the same: the page will show it once the service is back.";
      fill(outcome, problem.outage ? notice("error", problem.message + doubt) : refusal(problem));
      setBusy(false);
      (outcome.querySelector("button") ?? cancel).focus();
    }
  }

  try {
    fill(body, await content);
    submit.disabled = false;
    body.querySelector("input")?.focus();
  } catch (problem) {
    fill(body, refusal(problem));
  }
}
