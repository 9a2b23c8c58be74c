// The server works in UTC. This shows its times in the browser's zone, and turns what is typed back.
import { onContent } from "./requests.js";

const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @param {Date} at */
function formatLocal(at) {
  return at.toLocaleString("en-GB", {
    day: "numeric",
    month: "short",
    year: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    second: at.getSeconds() ? "2-digit" : undefined,
    timeZoneName: "short",
  });
}

/**
 * Formats a time as a datetime-local input holds it.
 * @param {number} milliseconds
 */
const inputValue = (milliseconds) => new Date(milliseconds).toISOString().slice(0, 19).replace(/:00$/, "");

/** @param {string} utc */
export function toLocal(utc) {
  const at = new Date(`${utc}Z`);
  return utc && inputValue(at.getTime() - at.getTimezoneOffset() * 60_000);
}

/**
 * An input that was left alone keeps its instant, even in the hour that a zone has twice.
 * @param {HTMLInputElement} input
 */
function toUTC(input) {
  if (input.value === toLocal(input.defaultValue)) return input.defaultValue;
  const at = new Date(input.value).getTime();
  return Number.isNaN(at) ? input.value : inputValue(at);
}

/** @param {ParentNode} root */
const timeInputs = (root) => /** @type {HTMLInputElement[]} */ ([...root.querySelectorAll("[type=datetime-local]")]);

/** @param {HTMLInputElement} input */
function warnIfPassed(input) {
  input.parentElement?.querySelector(".late")?.remove();
  if (new Date(input.value).getTime() <= Date.now()) {
    input.after(Object.assign(document.createElement("span"), { className: "late", textContent: "That time has passed." }));
  }
}

onContent((root) => {
  for (const time of root.querySelectorAll("time")) {
    time.title = formatLocal(new Date(time.dateTime));
    if (time.matches(".local")) time.textContent = time.title;
  }
  for (const label of root.querySelectorAll(".zone")) label.textContent = zone.replaceAll("_", " ");
  for (const input of timeInputs(root)) {
    // One that differs has been put back by the browser, as it was typed.
    if (input.value === input.defaultValue) input.value = toLocal(input.defaultValue);
  }
});

document.addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement && target.type === "datetime-local") warnIfPassed(target);
});

document.addEventListener("formdata", (event) => {
  const { formData } = /** @type {FormDataEvent} */ (event);
  const form = /** @type {HTMLFormElement} */ (event.target);
  for (const input of timeInputs(form)) formData.set(input.name, toUTC(input));
  for (const input of form.querySelectorAll("input")) {
    if (input.type !== "date" || !input.value) continue;
    const dayBoundary = new Date(`${input.value}T${input.name === "until" ? "23:59" : "00:00"}`);
    formData.set(`${input.name}.offset`, String(dayBoundary.getTimezoneOffset()));
  }
});
