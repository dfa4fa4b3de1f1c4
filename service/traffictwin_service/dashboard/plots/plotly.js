// Fetches plotly when a plot is first wanted: it is many times the size of all the rest.
import { Problem } from "../lib/api.js";

// plotly adds the styles of its maps inline, which the page's policy forbids, unless it finds an element with this id.
const MAP_STYLES = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
document.head.append(Object.assign(document.createElement("template"), { id: MAP_STYLES }));

let loading = null;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/vendor/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Problem({ status: 0, detail: "The plotting library did not load." }));
    };
    document.head.append(script);
  });
  return loading;
}

/** plotly reads tags and entities in any text that it is given. */
export const literal = (text) => text.replace(/[&<>]/g, (sign) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[sign]);
