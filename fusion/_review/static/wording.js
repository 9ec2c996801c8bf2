// Saying the same thing the same way on every screen.

import { capital, element, number } from "./dom.js";

export const LEVELS = ["doubt", "caution", "note"];

/** Whoever is at work on a scoring knows that it is not finished. */
export const isNews = ({ code }) => code !== "scoring-unfinished";

export const rangeText = (range) => (range ? `${number(range[0], 0)} to ${number(range[1], 0)}` : "");
export const dateText = (time) => time.slice(0, 16).replace("T", " ");

/** A grade is withheld while a doubt stands. */
export function gradeText({ in_doubt: inDoubt, severity, severity_range: range }) {
  return inDoubt ? "in doubt" : (range ?? severity ?? "");
}

export function findingItem({ level, about, file, cause, remedy }, ...more) {
  const place = [about, file].filter(Boolean).join(", ");
  const title = element("b", {}, `${capital(level)}${place ? ` (${place})` : ""}: `);
  return element("div", { className: `finding ${level}` }, title, cause, element("small", {}, remedy ?? ""), ...more);
}
