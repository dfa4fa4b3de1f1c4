// All that a view depends on is in the address, so any view can be shared: #/streams/NAME/TAB?model=…

export function currentAddress() {
  const [, path, search] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  const [, section, name, tab] = path.split("/");
  return {
    name: section === "streams" && name ? name.replaceAll(/%3A/gi, ":") : null,
    tab: tab ?? "",
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}

/** "?a=1", without the empty values. */
function search(query) {
  const text = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null && value !== "")));
  return text && `?${text}`;
}

export const streamLink = (name, tab = "", query = {}) => `#/streams/${name}${tab && `/${tab}`}${search(query)}`;

const revised = (changes) => (location.hash.split("?")[0] || "#/") + search({ ...currentAddress().query, ...changes });

/** Goes to this view with some of its query changed. */
export function revise(changes) {
  location.hash = revised(changes);
}

/** Notes a change that the view has already made, without a step in the browser's history. */
export function remember(changes) {
  history.replaceState(null, "", revised(changes));
}
