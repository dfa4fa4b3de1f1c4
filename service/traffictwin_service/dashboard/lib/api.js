// The public API. Every call goes through `request`, by an address relative to the page.

const MOST_KEPT = 64;
const PATIENCE_SECONDS = 300;

/** A refusal, with the fields of the API's problem document. Status 0 means that no answer came. */
export class Problem extends Error {
  constructor(fields) {
    super(fields.detail);
    Object.assign(this, fields);
  }

  get outage() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/**
 * Tells of each `outage`, each `answer`, each `write` that this page makes, that the service is `locked`, and that the
 * reader wants another token because a change was `forbidden`.
 */
export const traffic = new EventTarget();

const kept = new Map();

export const token = () => sessionStorage.getItem("token");

/** It is kept for this tab only. The page then asks for everything afresh, as after a write. */
export function useToken(text) {
  sessionStorage.setItem("token", text);
  traffic.dispatchEvent(new Event("write"));
}

function address(path, query = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)));
  return search ? `${path}?${search}` : path;
}

export function streamPath(name, route = "") {
  if (name === "." || name === "..") {
    throw new Problem({ status: 422, detail: `A browser cannot address a stream named "${name}". Use another name.` });
  }
  return `v1/streams/${encodeURIComponent(name)}${route}`;
}

/** Fetches, and gives what `take` makes of the reply. Throws a Problem, unless `signal` ended the call. */
async function request(url, { signal, patience = PATIENCE_SECONDS, ...options }, take) {
  const signals = [signal, patience && AbortSignal.timeout(1000 * patience)].filter(Boolean);
  try {
    // X-Requested-With keeps the service from asking in a way that would open the browser's own dialog.
    const headers = { ...options.headers, "X-Requested-With": "fetch" };
    if (token()) headers.Authorization = `Bearer ${token()}`;
    const sent = token();
    const reply = await fetch(url, { ...options, headers, cache: "no-store", signal: AbortSignal.any(signals) });
    if (reply.status === 401 && sent === token()) traffic.dispatchEvent(new CustomEvent("locked", { detail: sent }));
    if (!reply.ok && reply.status !== 304) {
      const fields = await reply.json().catch(() => ({}));
      throw new Problem({
        detail: `The service answered with status ${reply.status}.`,
        ...fields,
        status: reply.status,
      });
    }
    const taken = await take(reply);
    traffic.dispatchEvent(new Event("answer"));
    return taken;
  } catch (error) {
    signal?.throwIfAborted();
    const problem =
      error instanceof Problem ? error : new Problem({ status: 0, detail: "The service is not answering." });
    traffic.dispatchEvent(new CustomEvent(problem.outage ? "outage" : "answer", { detail: problem }));
    throw problem;
  }
}

/** Reads JSON. An answer that has not changed is the very same object as before. */
export function read(path, query, { maxAge, ...options }) {
  const key = address(path, query);
  const known = kept.get(key);
  // An answer from before this page's own upload or repair would make that look lost.
  const sinceWrite = Math.floor((Date.now() - sessionStorage.getItem("lastWrite")) / 1000);
  const max_age = maxAge && Math.min(maxAge, Math.max(sinceWrite, 0));
  const headers = known?.tag ? { "If-None-Match": known.tag } : {};
  return request(address(path, { ...query, max_age }), { ...options, headers }, async (reply) => {
    const answer = reply.status === 304 ? known : { tag: reply.headers.get("ETag"), body: await reply.json() };
    kept.delete(key);
    kept.set(key, answer);
    if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value);
    return answer.body;
  });
}

/** The list is asked, since it opens no stream. */
export const exists = async (name, signal) =>
  (await read("v1/streams", { prefix: name.slice(0, 200), limit: 1 }, { signal })).streams[0]?.name === name;

/** Sends a file as a chunk. With the same `key`, a second attempt counts once. */
export function send(path, query, file, key) {
  // Raw float64 is the one format that the service cannot tell by its content.
  const type = /\.f64$/i.test(file.name) ? "application/octet-stream" : "text/plain";
  const options = {
    method: "POST",
    body: file,
    headers: { "Content-Type": type, "Idempotency-Key": key },
    patience: 0,
  };
  return write(address(path, query), options, true);
}

/** A PUT or a DELETE. Unless `refresh` is false, as when the stream has gone, every part of the page then asks again. */
export function change(method, path, query, fields, { refresh = true } = {}) {
  const content = fields && { body: JSON.stringify(fields), headers: { "Content-Type": "application/json" } };
  return write(address(path, query), { method, ...content }, refresh);
}

async function write(url, options, refresh) {
  const answer = await request(url, options, (reply) => (reply.status === 204 ? null : reply.json()));
  sessionStorage.setItem("lastWrite", Date.now()); // where it outlasts a reload
  if (refresh) traffic.dispatchEvent(new Event("write"));
  return answer;
}

/** Saves a reply of any size. A first call, dropped after its headers, meets any refusal; the browser makes the second. */
export async function download(path, query, fallbackName, signal) {
  const href = address(path, query);
  const save = (href, download) => Object.assign(document.createElement("a"), { href, download }).click();
  if (!token()) {
    await request(href, { signal }, (reply) => reply.body.cancel());
    return save(href, fallbackName);
  }
  // The browser's own call could not carry the token, so the page takes the reply in first.
  return request(href, { signal, patience: 0 }, async (reply) => {
    const held = URL.createObjectURL(await reply.blob());
    save(held, /filename="(.+)"/.exec(reply.headers.get("Content-Disposition"))?.[1] ?? fallbackName);
    setTimeout(() => URL.revokeObjectURL(held), 60000);
  });
}
