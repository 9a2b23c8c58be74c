// An editor previews as one types, rearranges its rows in place, and is not left with edits unsaved.
import { actionOf, fieldsOf, refresh } from "./requests.js";

/** @param {HTMLFormElement} form */
export async function preview(form) {
  const refreshed = await refresh("effect", actionOf(form), fieldsOf(form, { intent: "preview" }));
  if (refreshed) return;
  // An old preview beside new edits would mislead.
  document.getElementById("effect")?.replaceChildren("The preview could not be loaded. Save to see why.");
}

/**
 * Adds, removes or moves a row, and keeps the keyboard where the work is. Gives false if it could not.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement} button
 */
export async function rearrange(form, button) {
  const [verb, path] = button.value.split(" ");
  const open = [...form.querySelectorAll("details[open]")].map((details) => details.id);
  const refreshed = await refresh("fields", actionOf(form), fieldsOf(form, { rearrange: button.value }));
  if (!refreshed) return false;
  for (const id of open) document.getElementById(id)?.setAttribute("open", "");
  const list = CSS.escape(path.replace(/\[\d+\]$/, ""));
  if (verb === "add") {
    const lastRow = [...form.querySelectorAll(`input[type=hidden][name^="${list}["][name$="]"]`)].at(-1)?.parentElement;
    const firstInput = lastRow?.querySelector("input:not([type=hidden])");
    if (firstInput instanceof HTMLElement) firstInput.focus();
    return true;
  }
  const addButton = form.querySelector(`button[value="add ${list}"]`);
  if (addButton instanceof HTMLElement) addButton.focus();
  preview(form);
  return true;
}

/** @param {HTMLInputElement} input */
export function syncSliderAndNumber(input) {
  const other = input.closest(".slider")?.querySelector(input.type === "range" ? "input[name]" : "input[type=range]");
  if (other instanceof HTMLInputElement) other.value = input.value;
}

/**
 * Gives a function that tells whether the form has edits that are not saved.
 * @param {HTMLFormElement} form
 */
export function watchEdits(form) {
  const edits = () => fieldsOf(form, { reason: "", evidence: "", passed: "" }).toString();
  // An editor that is the answer to its own form holds edits that were not saved.
  const saved = document.body.dataset.address && form.matches("[data-editor]") ? undefined : edits();
  return () => edits() !== saved;
}

/** @param {HTMLFormElement} form */
export function pressSave(form) {
  const button = [...form.querySelectorAll("button")].find((b) => b.matches(".save, .ask") && b.checkVisibility());
  if (button) form.requestSubmit(button);
}
