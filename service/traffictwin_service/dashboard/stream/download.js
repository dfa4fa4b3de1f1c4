// The form that saves a synthetic trace.
import { download, streamPath } from "../lib/api.js";
import { el, fill } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { parseUnit } from "../lib/unit-names.js";
import { card, field, form, notice, numberInput, select, timeField, waiting } from "../lib/widgets.js";
import { forecastChoice } from "./coming.js";

const LONGEST_DEFAULT = 100000;

const ofRequests = ({ kind, unit }) =>
  kind === "arrivals" || (kind === "rate" && parseUnit(unit ?? "")?.base === "requests");

/** Those with `options` are made of packets, which need a stream with times. */
const FORMATS = {
  csv: { title: "CSV", about: "A row for each sample." },
  json: { title: "JSON", about: "The values, with the model, seed and interval." },
  f64: { title: "Raw float64", about: "Little-endian, as numpy.fromfile reads it." },
  ns3: { title: "ns-3 trace", about: "For the simulator's UdpTraceClient.", options: ["packet_size"] },
  mgen: {
    title: "MGEN script",
    about: "Sends this traffic over a real network.",
    options: ["packet_size", "destination", "source"],
  },
  pcap: {
    title: "pcap capture",
    about: "For tcpreplay and Wireshark.",
    options: ["packet_size", "destination", "source"],
  },
  mahimahi: {
    title: "Mahimahi trace",
    about: "For mm-link: a link whose speed is this traffic.",
    suits: (stream) => stream.kind === "rate",
  },
  locust: { title: "Locust script", about: "Sends these requests to the --host that you give it.", suits: ofRequests },
  k6: { title: "k6 script", about: "Sends these requests to the TARGET that you give it.", suits: ofRequests },
  mooncake: {
    title: "Mooncake trace",
    about: "For AIPerf and GuideLLM. The size is the tokens out.",
    options: ["input"],
    suits: (stream) => stream.marks.length > 0 && stream.mean_size !== null,
  },
};

export function downloadTab({ name, model, query, signal, stream, units }) {
  const timed = stream.interval && stream.kind !== "duration";
  const offered = Object.entries(FORMATS).filter(([, { options, suits }]) => suits?.(stream) ?? (timed || !options));
  const format = select(
    { name: "format", onchange: suit },
    offered.map(([value, { title }]) => [value, title]),
  );
  const about = el("span");
  const by = select({ onchange: suit }, [
    ["n", stream.kind === "arrivals" ? "Number of arrivals" : "Number of samples"],
    ["duration", "Time"],
  ]);
  const n = numberInput("n", { placeholder: whole(Math.min(stream.count, LONGEST_DEFAULT)), min: 1, step: 1 });
  const duration = timeField("Duration", 3600, { required: true });
  const future = units.load && forecastChoice(query, suit);
  const peak = el("input", { type: "checkbox", onchange: suit });
  const parts = {
    peak: el("label.check", peak, "Start at the busiest stretch"),
    by: field("Length by", by),
    start: field(
      "Start (UTC)",
      el("input", { name: "start", type: "datetime-local" }),
      "By default, when the stream began.",
    ),
    n: field(stream.kind === "arrivals" ? "Arrivals" : "Samples", n),
    duration: duration.node,
    packet_size: field("Packet size (bytes)", numberInput("packet_size", { min: 1, step: 1, placeholder: "1,000" })),
    destination: field("Destination", el("input", { name: "destination", placeholder: "198.51.100.1:5006" })),
    source: field("Source", el("input", { name: "source", placeholder: "192.0.2.1:5005" }), "For MGEN, only :port."),
    input: field(
      "Tokens in",
      select(
        { name: "input" },
        stream.marks.map((mark) => [mark, mark]),
      ),
    ),
  };
  const outcome = el("div", { role: "status" });

  function suit() {
    const { options = [], about: text } = FORMATS[format.value];
    fill(about, text);
    // A forecast period has its own start and length.
    const start = units.load ? ["peak", !peak.checked && "start"] : [];
    const extent = future?.value().forecast ? [] : [by.value, stream.interval && "by", ...start];
    n.required = peak.checked;
    for (const [key, node] of Object.entries(parts)) {
      node.hidden = ![...extent, ...options].includes(key);
      node.querySelector("input, select").disabled = node.hidden;
    }
  }

  async function save(fields) {
    // The seed is fixed here, so that the trace which was checked is the one that is saved.
    const seed = fields.seed ?? crypto.getRandomValues(new Uint32Array(1))[0];
    const length = by.value === "duration" ? duration.seconds() : null;
    const period = future?.value().forecast
      ? { ...future.value(), model: query.model }
      : { duration: length, start: peak.checked ? "peak" : fields.start && `${fields.start}Z` };
    const asked = { ...fields, model, seed, ...period, max_age: 60 };
    fill(outcome, waiting("Preparing the trace…"));
    try {
      await download(streamPath(name, "/synthetic"), asked, `${name}.${asked.format}`, signal);
      fill(outcome, notice("info", `The download has begun, with seed ${seed}.`));
    } catch (problem) {
      fill(outcome, notice("error", problem.message));
    }
  }

  suit();
  const inputs = form(
    save,
    el(
      "div.fields",
      field("Format", format, about),
      field("Growth (×)", numberInput("scale", { value: 1, min: 0, required: true }), "Multiplies the traffic."),
      parts.by,
      parts.n,
      parts.duration,
      field(
        "Seed",
        el("input", { name: "seed", inputmode: "numeric", pattern: "[0-9]+", placeholder: "Random" }),
        "The same seed gives the same trace.",
      ),
      parts.start,
      parts.packet_size,
      parts.destination,
      parts.source,
      parts.input,
    ),
    parts.peak,
    future?.nodes,
    outcome,
    el("button.primary", "Download"),
  );
  return el("div.narrow", card("Download a synthetic trace", `Of any length, drawn from the ${model} model.`, inputs));
}
