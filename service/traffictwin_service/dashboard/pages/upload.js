// A file, dropped on the page or chosen, becomes a stream.
import { exists, read, send, streamPath } from "../lib/api.js";
import { openDialog, refusal } from "../lib/dialog.js";
import { el, fill } from "../lib/dom.js";
import { READINGS, field, form, nameInput, notice, select, timeField, unitInput, waiting } from "../lib/widgets.js";
import { receipt } from "./receipt.js";

const KINDS = [
  ["rate", "Rate: traffic per interval"],
  ["size", "Size: one per flow or object"],
  ["duration", "Duration: one per connection"],
  ["arrivals", "Arrivals: packet or request times"],
];

const nameFor = (file) =>
  file.name
    .replace(/(\.[a-z]\w*)?(\.(gz|bz2|xz|zst))?$/i, "")
    .replace(/[^\w.:-]+/g, "-")
    .slice(0, 200);
const randomKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export function offerUploads(button) {
  button.addEventListener("click", () => openUpload());
  const dragging = (over) => document.body.classList.toggle("dropping", over);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    dragging(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || dragging(false));
  addEventListener("drop", (event) => {
    dragging(false);
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    openUpload(event.dataTransfer.files);
  });
}

export function openUpload(dropped) {
  const open = document.querySelector("dialog:not(.token)");
  if (open?.ariaBusy) return;
  const picker = open?.querySelector("[type=file]") ?? newDialog(open);
  if (!dropped) return;
  picker.files = dropped;
  picker.dispatchEvent(new Event("change"));
}

/** Whether the file had late rows, and can be sent again without any of the others counting twice, as records would. */
async function canBackfill(name, reply) {
  const groups = Object.entries(reply.streams ?? {});
  const [stream] = (groups.length ? groups : [[name, reply]]).find(([, { late }]) => late > 0) ?? [];
  const summary = stream && (await read(streamPath(stream), {}, {}).catch(() => null));
  return summary?.kind === "rate" && (summary.settings.reading !== "records" || reply.accepted === 0);
}

/** Opens the form in place of any dialog before it, and returns its file input. */
function newDialog(before) {
  before?.close();
  let attempt = {};
  let suggested = "";
  const picker = el("input", { type: "file", required: true, onchange: takeFile });
  const name = nameInput({ oninput: checkName });
  const taken = el("span", { role: "status" });
  const kind = select({ name: "kind", onchange: suitKind }, KINDS);
  const reading = select({ name: "reading" }, [["", "As the file suggests"], ...READINGS]);
  const backfill = el("input", { name: "backfill", type: "checkbox", value: "true" });
  const interval = timeField("Interval", null, { placeholder: "From the times" });
  const marks = el("input", { name: "marks", placeholder: "Such as tokens_in", oninput: () => fill(choices) });
  const ofArrivals = field("Marks", marks, "Up to four more columns of numbers, drawn with the size.");
  const choices = el("div.fields");
  const outcome = el("div");
  const submit = el("button.primary", "Upload");
  const cancel = el("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const content = form(
    upload,
    el("div.fields.single", field("File", picker), field("Stream name", name, taken)),
    el("div.fields", field("Kind", kind), field("Reading", reading), interval.node, field("Unit", unitInput())),
    el("label.check", backfill, "Backfill: also learn rows older than the stream's newest, where it has none"),
    el(
      "details",
      el("summary", "Columns and time zone"),
      el(
        "div.fields",
        field(
          "Values from",
          el("input", { name: "column", placeholder: "Found in the file" }),
          "A column's name or number.",
        ),
        ofArrivals,
        field("Times from", el("input", { name: "time_column", placeholder: "Found in the file" })),
        field(
          "Split by",
          el("input", { name: "split_by", placeholder: "No column" }),
          "Makes a stream for each of its values.",
        ),
        field(
          "Several columns",
          el("input", { name: "columns", placeholder: "Such as in,out", oninput: () => fill(choices) }),
          "Makes a stream of each.",
        ),
        field(
          "Time zone",
          el("input", { name: "timezone", placeholder: "UTC" }),
          "Of times that name none, such as Europe/Berlin.",
        ),
      ),
    ),
    outcome,
    choices,
    el("div.actions", cancel, submit),
  );
  const dialog = openDialog("Upload a file", content);
  const title = dialog.querySelector("h2");

  function takeFile() {
    const [file, ...others] = picker.files;
    attempt = {};
    fill(choices);
    fill(outcome, others.length > 0 && notice("warning", `One file goes at a time. Only ${file.name} will be sent.`));
    if (file && name.value === suggested) name.value = suggested = nameFor(file);
    checkName();
  }

  async function checkName() {
    const typed = name.value;
    const found = await exists(typed).catch(() => false);
    if (name.value === typed) fill(taken, found && "This stream exists, and the file will be added to it.");
  }

  function suitKind() {
    reading.disabled = backfill.disabled = kind.value !== "rate";
    ofArrivals.hidden = marks.disabled = kind.value !== "arrivals";
    fill(choices);
  }

  function offer({ parameter, choices: offered }) {
    const options = offered.map((choice) => [choice, choice || "None"]);
    const control = select({ "data-parameter": parameter }, options);
    [...choices.querySelectorAll("select")].find((old) => old.dataset.parameter === parameter)?.parentNode.remove();
    choices.append(
      field(
        parameter.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase()),
        control,
      ),
    );
    control.focus();
  }

  function setBusy(busy) {
    dialog.ariaBusy = busy ? "true" : null;
    submit.disabled = cancel.disabled = busy;
  }

  function sendAsBackfill() {
    fill(title, "Upload a file");
    dialog.lastChild.replaceWith(content);
    backfill.checked = true;
    content.requestSubmit();
  }

  async function upload({ name: stream, ...settings }) {
    const chosen = [...choices.querySelectorAll("select")].map((control) => [control.dataset.parameter, control.value]);
    const query = { ...settings, interval: interval.seconds(), ...Object.fromEntries(chosen) };
    const asked = JSON.stringify([stream, query]);
    if (attempt.asked !== asked) attempt = { asked, key: randomKey() };
    setBusy(true);
    fill(outcome, waiting("Sending and learning…"));
    try {
      const reply = await send(streamPath(stream, "/samples"), query, picker.files[0], attempt.key);
      const again = !query.backfill && (await canBackfill(stream, reply)) && sendAsBackfill;
      fill(title, "Uploaded");
      content.replaceWith(receipt(stream, reply, () => dialog.close(), again));
      dialog.querySelector(".primary").focus();
    } catch (problem) {
      const advice = problem.outage ? " Upload again when it is back: the file will count once." : "";
      const message = problem.message + advice;
      fill(outcome, problem.choices ? notice("warning", message) : refusal({ ...problem, message }));
      submit.disabled = false;
      if (problem.choices && problem.parameter !== "marks") offer(problem); // marks have a field, and may be several
      else submit.focus();
    }
    setBusy(false);
  }

  suitKind();
  return picker;
}
