// Keeps parts of the page up to date while it is in view.
import { Problem, traffic } from "./api.js";
import { el, fill, update } from "./dom.js";
import { notice, waiting } from "./widgets.js";

const RETRY_SECONDS = 3;

/**
 * Runs `job` now and after every pause, until `signal` ends it. A hidden page asks for nothing. A pause is cut short
 * when the page comes back into view or has changed something, or by a call of the function that this returns.
 */
export function poll(signal, seconds, job, fail) {
  let timer = null;
  let running = false;
  let wanted = false;

  async function run() {
    clearTimeout(timer);
    wanted = running;
    if (running || signal.aborted || document.hidden) return;
    running = true;
    let pause = seconds;
    try {
      await job();
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) reportError(error);
      if (error.outage) pause = RETRY_SECONDS;
      fail(error);
    }
    running = false;
    timer = setTimeout(run, wanted ? 0 : 1000 * pause);
  }

  document.addEventListener("visibilitychange", run, { signal });
  traffic.addEventListener("write", run, { signal });
  queueMicrotask(run);
  return run;
}

/**
 * A part of the page that says what it is waiting for, and then shows what `draw` makes of the answers that `load`
 * gives. It is drawn again only when one of them changes, and it keeps what it has through an outage.
 * Its node has a method `refresh`, for when the question has changed.
 */
export function live({ signal, seconds = 15, pending, load, draw }) {
  const node = el("div.live", pending && waiting(pending));
  let shown = null;
  const refresh = async () => {
    const answers = await load();
    if (shown?.every((answer, index) => answer === answers[index])) return;
    const content = await draw(...answers);
    const focused = [...node.querySelectorAll("a, button, summary")].indexOf(document.activeElement);
    fill(node, content);
    node.querySelectorAll("a, button, summary")[focused]?.focus({ preventScroll: true });
    shown = answers;
  };
  const fail = (problem) => {
    if (problem.outage && shown) return;
    shown = null;
    update(node, problem.outage ? waiting("Waiting for the service…") : notice("error", problem.message));
  };
  return Object.assign(node, { refresh: poll(signal, seconds, refresh, fail) });
}

/** Gives a function that starts a new life within `signal`'s, and ends the one that it started before. */
export function successive(signal) {
  let life = null;
  return () => {
    life?.abort();
    life = new AbortController();
    return AbortSignal.any([signal, life.signal]);
  };
}
