// The list's switches are confirmed in a dialog, and change their own row alone, so the list does not shift.
import { actionOf, fieldsOf, fill, parsePage } from "./requests.js";

const dialog = document.querySelector("dialog");

/**
 * @param {ParentNode} root
 * @param {string} key
 */
const cellsOf = (root, key) => [...root.querySelectorAll(`[data-flag="${CSS.escape(key)}"] [data-refresh]`)];

/**
 * @param {HTMLDialogElement} dialog
 * @param {Document} page
 * @param {string} key
 */
function showReview(dialog, page, key) {
  fill(dialog, page.querySelectorAll("main > :not(#done, #held)"));
  dialog.querySelector("form")?.setAttribute("data-switches", key);
  if (!dialog.open) dialog.showModal();
}

/**
 * @param {Document} page
 * @param {string} key
 */
function showResult(page, key) {
  const fresh = cellsOf(page, key);
  cellsOf(document, key).forEach((cell, i) => fill(cell, fresh[i]?.childNodes ?? []));
  fill(/** @type {Element} */ (document.getElementById("done")), page.querySelectorAll("#done > *"));
  cellsOf(document, key).at(-1)?.querySelector("button")?.focus({ preventScroll: true });
}

/**
 * Gives false if the form should be sent the plain way.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement} button
 */
export async function sendSwitch(form, button) {
  const key = form.dataset.switches ?? "";
  if (!dialog) return false;
  const body = fieldsOf(form, { [button.name]: button.value, next: `/admin/feature-flags?key=${key}` });
  const answer = await fetch(actionOf(form), { method: "POST", body }).catch(() => undefined);
  if (!answer) return false;
  const page = await parsePage(answer);
  if (!answer.redirected) {
    showReview(dialog, page, key);
  } else if (new URL(answer.url).searchParams.has("key")) {
    dialog.close();
    showResult(page, key);
  } else {
    location.assign(answer.url);
  }
  return true;
}

dialog?.addEventListener("click", (event) => {
  if (!(/** @type {Element} */ (event.target).closest(".cancel"))) return;
  event.preventDefault();
  dialog.close();
});
