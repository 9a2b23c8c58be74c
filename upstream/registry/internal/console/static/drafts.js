// Killing a flag leaves its page. What was typed there is kept for this tab, and put back afterwards.
import { preview } from "./editor.js";
import { actionOf, fieldsOf, refresh } from "./requests.js";
import { toLocal } from "./times.js";

/** @param {HTMLFormElement} form */
const keyOf = (form) => `draft ${actionOf(form)}`;

/**
 * @param {HTMLFormElement} form
 * @param {string} name
 */
const inputOf = (form, name) => /** @type {HTMLInputElement | null} */ (form.querySelector(`[name="${CSS.escape(name)}"]`));

/**
 * @param {HTMLFormElement} editor
 * @param {HTMLFormElement} emergency
 * @param {boolean} isEdited
 */
export function keepDraft(editor, emergency, isEdited) {
  // On a phone, the editor's field for a reason is the one that is always in sight.
  const reason = inputOf(emergency, "reason");
  if (reason && !reason.value.trim()) reason.value = inputOf(editor, "reason")?.value ?? "";
  try {
    if (isEdited) sessionStorage.setItem(keyOf(editor), fieldsOf(editor).toString());
  } catch {
    // Nothing may stand between a person and the kill switch.
  }
}

/** @param {HTMLFormElement} editor */
export async function restoreDraft(editor) {
  const kept = sessionStorage.getItem(keyOf(editor));
  if (!kept) return;
  const fields = new URLSearchParams(kept);
  for (const own of ["csrf", "version"]) fields.set(own, inputOf(editor, own)?.value ?? "");
  // The server lays out the rows. The old base stays, so that saving changes only what was edited.
  const hasRows = editor.matches("[data-editor]");
  fields.set("rearrange", "none");
  if (hasRows && !(await refresh("fields", actionOf(editor), fields))) return;
  for (const name of hasRows ? ["base", "reason", "evidence"] : fields.keys()) putBack(inputOf(editor, name), fields.get(name) ?? "");
  sessionStorage.removeItem(keyOf(editor));
  const text = "Your unsaved edits are still here. They have not been saved.";
  editor.before(Object.assign(document.createElement("p"), { className: "notice warn draft", role: "status", textContent: text }));
  if (hasRows) await preview(editor);
}

/**
 * @param {HTMLInputElement | null} input
 * @param {string} value
 */
function putBack(input, value) {
  if (input?.type === "checkbox") {
    input.checked = true;
  } else if (input) {
    input.value = input.type === "datetime-local" ? toLocal(value) : value;
  }
}
