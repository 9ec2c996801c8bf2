// Small helpers for the document.

export const $ = (id) => document.getElementById(id);
export const words = (name) => name.replaceAll("_", " ");
export const number = (value, digits = 1) => (value == null ? "–" : value.toFixed(digits));

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Fill a list with [value, text] pairs, keeping `value` if it is among them. */
export function choices(select, pairs, value = select.value) {
  select.replaceChildren(...pairs.map(([key, text]) => new Option(text, key)));
  if (pairs.some(([key]) => String(key) === String(value))) select.value = value;
  return select.value;
}

export function say(text, problem = false) {
  $("status").textContent = text;
  $("status").className = problem ? "problem" : "";
}
