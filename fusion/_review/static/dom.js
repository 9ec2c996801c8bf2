// Small helpers for the document.

export const $ = (id) => document.getElementById(id);
export const words = (name) => name.replaceAll("_", " ");
export const number = (value, digits = 1) => (value == null ? "–" : value.toFixed(digits));
export const brief = (value) => String(Number(value.toPrecision(3)));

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

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const badge = (text, kind = "") => element("span", { className: `badge ${kind}` }, text);

/** A handler that tells the user what went wrong, at `place` if the bottom line is covered. */
export const told = (act, place) => async (...given) => {
  try {
    return await act(...given);
  } catch (error) {
    if (place) place.textContent = error.message;
    else say(error.message, true);
  }
};

/** Show a dialog; resolves to whether it was closed by the button of this value. */
export function answered(dialog, value) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((done) => dialog.addEventListener("close", () => done(dialog.returnValue === value), { once: true }));
}

/** Run `rebuild`, and give the focus back to the control of the same `data-key`. */
export function keepingFocus(rebuild) {
  const key = document.activeElement?.dataset.key;
  rebuild();
  if (key) document.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function keyed(key, node) {
  node.dataset.key = key;
  return node;
}

/** What this tab remembers across a reload. A browser may forbid that, which loses only the place. */
export function tabMemory(name) {
  const key = `${name} ${location.pathname}`;
  const attempt = (act) => {
    try {
      return act();
    } catch {
      return null;
    }
  };
  return {
    read: () => attempt(() => JSON.parse(sessionStorage.getItem(key))),
    write: (value) => attempt(() => sessionStorage.setItem(key, JSON.stringify(value))),
  };
}

/** Buttons marked `data-close` close their dialog; the first other button is what Enter presses. */
export function wireDialogs() {
  for (const button of document.querySelectorAll("dialog [data-close]")) {
    button.onclick = () => button.closest("dialog").close();
  }
}
