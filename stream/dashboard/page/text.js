// Puts text on the page. Names and markers come from the network: nothing here parses HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

/** Leave text that has not changed alone, or a screen reader would say it again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const filled = new WeakMap();

/** Give a list one child for each item, unless it shows these items already. */
export function fill(list, items, make) {
  const key = JSON.stringify(items);
  if (filled.get(list) === key) return;
  filled.set(list, key);
  list.replaceChildren(...items.map(make));
}

export const signed = (value, digits = 2) =>
  (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);

export function elapsed(seconds) {
  const whole = Math.max(Math.round(seconds), 0);
  const pad = (n) => String(n).padStart(2, "0");
  const [h, m, s] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  return h ? `${h}:${pad(m)}:${pad(s)}` : `${m}:${pad(s)}`;
}

/** The time of day here, with the date if that was long ago. */
export function clock(time) {
  const date = new Date(time);
  const text = date.toTimeString().slice(0, 8);
  if (Date.now() - date < 12 * 3600e3) return text;
  return `${date.toLocaleDateString([], { month: "short", day: "numeric" })} ${text}`;
}
