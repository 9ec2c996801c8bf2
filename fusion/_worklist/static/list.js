// The list of nights: filtering, sorting, its buttons and its keys.

import { COLUMNS, isOutdated, searchText } from "./columns.js";
import { $, capital, counted, element, keepingFocus, keyed, told } from "./dom.js";
import { isActive, lab, onChange, refresh, remember, rescan, reviewAddress, showTitle } from "./lab.js";
import { askToExport, askToMove } from "./outputs.js";
import { send } from "./requests.js";

const PAGE = 100; // rows drawn at first, and added at a time
const inState = (name) => (row) => row.state === name && !row.replaced;
const FILTERS = {
  all: () => true,
  new: inState("new"),
  merging: inState("merging"),
  "to review": inState("to review"),
  signed: inState("signed"),
  changed: isOutdated,
  "in doubt": (row) => Boolean(row.levels?.doubt || row.failure || row.problem),
};
const collator = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });
let drawn = new Map(); // by night: its row as text, and the element made of that
let limit = PAGE;

function matching() {
  const wanted = lab.search.toLowerCase().split(/\s+/).filter(Boolean);
  const rows = lab.listing?.rows ?? [];
  return wanted.length ? rows.filter((row) => wanted.every((word) => searchText(row).includes(word))) : rows;
}

/** The nights that search and filter leave, in the list's order. Those without a value come last. */
export function shownRows() {
  const pairs = matching().filter(FILTERS[lab.filter]).map((row) => [COLUMNS[lab.sort].key(row) ?? null, row]);
  const order = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b) * (lab.descending ? -1 : 1);
  pairs.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : order(a, b)));
  return pairs.map(([, row]) => row);
}

const act = (route, content) => told(async () => {
  await send(route, content());
  await refresh();
});
const mergesOf = (id) => lab.jobs.filter((job) => job.about === id && isActive(job));
const toMerge = () => shownRows().filter((row) => row.state === "new" && !row.unsure);
const offered = () => shownRows().filter((row) => row.offered && row.state !== "merging");

/** The first is what Enter on the row does. */
function actions(row) {
  const link = (text, href, className, more) => element("a", { href, className: `button ${className}`, ...more }, text);
  const files = (text, className) => link(text, `#files=${row.id}`, className);
  if (row.state === "merging") {
    return [element("button", { onclick: act("cancel", () => ({ jobs: mergesOf(row.id).map(({ id }) => id) })) }, "Cancel")];
  }
  if (!row.merged) return [files("Merge…", "")];
  if (row.problem) return row.has_files ? [files("Files", "")] : [];
  return [
    ...(isOutdated(row) && row.has_files ? [element("button", { className: "again", onclick: act("merge", () => ({ nights: [row.id] })) }, "Merge again")] : []),
    link("Review", reviewAddress(row.id), ""),
    ...(lab.blind ? [] : [link("Report", `night/${row.id}/api/report`, "plain", { target: "_blank" })]),
    element("button", { className: "plain", onclick: () => askToExport(row) }, "Export…"),
    ...(row.has_files ? [files("Files", "plain")] : []),
  ];
}

function rowElement(row) {
  const cells = Object.entries(COLUMNS).map(([className, { cell }]) => element("td", { className }, ...cell(row)));
  const buttons = actions(row).map((button) => keyed(`${row.id} ${button.textContent}`, button));
  for (const button of buttons) button.ariaLabel = `${button.textContent} ${row.name}`;
  const node = keyed(row.id, element("tr", {}, ...cells, element("td", { className: "doing" }, ...buttons)));
  node.addEventListener("focusin", () => makeCurrent(row.id));
  node.ondblclick = ({ target }) => target.closest("a, button") || openRow(node);
  return node;
}

const openRow = (node) => node.querySelector(".doing > a:first-of-type")?.click();

/** Tab stops at one row and its buttons only, so that a long list is no trap. */
function makeCurrent(id) {
  if (id !== lab.current) remember({ current: id });
  const stop = drawn.has(id) ? id : drawn.keys().next().value;
  for (const [key, { node }] of drawn) {
    for (const control of [node, ...node.lastChild.children]) control.tabIndex = key === stop ? 0 : -1;
  }
}

function drawRows() {
  const rows = shownRows();
  limit = Math.max(limit, rows.findIndex(({ id }) => id === lab.current) + 1);
  const entries = rows.slice(0, limit).map((row) => {
    const text = JSON.stringify([row, lab.blind]);
    return [row.id, drawn.get(row.id)?.text === text ? drawn.get(row.id) : { text, node: rowElement(row) }];
  });
  const hadFocus = $("rows").contains(document.activeElement);
  drawn = new Map(entries);
  keepingFocus(() => placeRows(entries.map(([, { node }]) => node)));
  makeCurrent(lab.current);
  if (hadFocus && !$("rows").contains(document.activeElement)) focusCurrent();
  $("more-line").hidden = rows.length <= limit;
  $("more").textContent = `Show more (${rows.length - limit} left)`;
  $("empty").hidden = rows.length > 0;
  $("empty").textContent = emptyText();
}

/** A row that has not changed stays in the document, so that a click on it is never lost. */
function placeRows(nodes) {
  const wanted = new Set(nodes);
  for (const node of [...$("rows").children]) if (!wanted.has(node)) node.remove();
  nodes.forEach((node, k) => $("rows").children[k] === node || $("rows").insertBefore(node, $("rows").children[k] ?? null));
}

function emptyText() {
  if (!lab.listing.there) return "This folder cannot be reached. Check that its drive is connected.";
  if (lab.listing.making) return "The demo night is being simulated and merged. It opens by itself.";
  if (lab.listing.rows.length) return "No night matches.";
  return "No night was found here. Put each night's files in a folder of its own inside this one; they appear by themselves.";
}

function drawToolbar() {
  const rows = matching();
  for (const [k, [name, passes]] of Object.entries(FILTERS).entries()) {
    Object.assign($("filters").children[k], { textContent: `${capital(name)} ${rows.filter(passes).length}`, ariaPressed: String(name === lab.filter) });
  }
  for (const [k, name] of Object.keys(COLUMNS).entries()) {
    $("headings").children[k].ariaSort = name !== lab.sort ? null : lab.descending ? "descending" : "ascending";
  }
  const fresh = toMerge().length;
  Object.assign($("merge-all"), { hidden: !fresh, textContent: `Merge ${counted(fresh, "new night")}` });
  const fitting = offered().length;
  Object.assign($("use-answers"), { hidden: !fitting, textContent: `Use the lab's answers, and merge ${counted(fitting, "night")} again` });
  $("open-cohort").disabled = $("open-export").disabled = !shownRows().some((row) => row.scorings);
}

function drawRemarks() {
  const remark = ({ count, names }, what) => {
    const more = count > names.length ? ` and ${count - names.length} more` : "";
    return count ? [element("p", {}, `${what}: ${names.join(", ")}${more}.`)] : [];
  };
  $("remarks").replaceChildren(
    ...lab.listing.problems.map((text) => element("p", { className: "warning" }, text)),
    ...lab.listing.loose.map((file) => element("p", {}, `${file} belongs to no night. `, element("button", { onclick: () => askToMove([file]) }, "Put it in a night…"))),
    ...(lab.listing.strays.count > lab.listing.loose.length ? [element("p", {}, `So do ${lab.listing.strays.count - lab.listing.loose.length} more.`)] : []),
    ...remark(lab.listing.outside, "These links lead outside the opened folder, and are not followed"),
  );
}

function draw() {
  if (!lab.listing) return;
  if (!$("list").hidden) showTitle(lab.listing.name, lab.listing.path);
  for (const part of [drawToolbar, drawRows, drawRemarks, drawProgress]) part();
}

function drawProgress() {
  for (const job of lab.jobs.filter(({ state }) => state === "running")) {
    const node = drawn.get(job.about)?.node;
    const bar = node?.querySelector("progress");
    if (!bar) continue;
    bar.hidden = false;
    if (job.share === null) bar.removeAttribute("value");
    else bar.value = job.share;
    Object.assign(node.querySelector(".step"), { textContent: job.step, title: job.step });
  }
}

function choose(changes) {
  limit = PAGE;
  remember({ ...changes, current: "" });
  draw();
  $("rows-scroller").scrollTop = 0;
}

function showMore() {
  limit += PAGE;
  draw();
}

const focusCurrent = () => (drawn.get(lab.current)?.node ?? $("rows").firstChild)?.focus();

function pressInRows(event) {
  const row = event.target.closest("tr");
  if (event.key === "ArrowDown" && !row.nextSibling) showMore();
  const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Home: $("rows").firstChild, End: $("rows").lastChild };
  if (event.key in next) next[event.key]?.focus();
  else if (event.key === "Enter" && event.target === row) openRow(row);
  else return;
  event.preventDefault();
}

function pressAnywhere(event) {
  if ($("list").hidden || document.querySelector("dialog[open]") || event.defaultPrevented) return;
  const searching = event.target === $("search");
  if (event.key === "/" && !searching) $("search").select();
  else if (event.key === "ArrowDown" || (event.key === "Enter" && searching)) focusCurrent();
  else return;
  event.preventDefault();
}

export async function showList() {
  $("search").value = lab.search;
  $("blind").checked = lab.blind;
  if (!lab.listing) $("rows").replaceChildren();
  draw();
  await rescan();
  if (!$("list").contains(document.activeElement)) focusCurrent();
}

export function startList() {
  $("filters").append(...Object.keys(FILTERS).map((filter) => element("button", { onclick: () => choose({ filter }) })));
  for (const [sort, { title }] of Object.entries(COLUMNS)) {
    const onclick = () => choose({ sort, descending: sort === lab.sort && !lab.descending });
    $("headings").append(element("th", { className: sort }, element("button", { className: "plain", onclick }, title)));
  }
  $("headings").append(element("th", { className: "doing", ariaLabel: "Actions" }));
  $("search").oninput = () => choose({ search: $("search").value });
  $("blind").onchange = () => choose({ blind: $("blind").checked });
  $("merge-all").onclick = act("merge", () => ({ nights: toMerge().map(({ id }) => id), lab_answers: true }));
  $("use-answers").onclick = act("merge", () => ({ nights: offered().map(({ id }) => id), lab_answers: true }));
  $("more").onclick = showMore;
  new IntersectionObserver(([seen]) => seen.isIntersecting && showMore()).observe($("more"));
  $("rows").onkeydown = pressInRows;
  document.addEventListener("keydown", pressAnywhere);
  onChange("listing", draw);
  onChange("jobs", drawProgress);
}
