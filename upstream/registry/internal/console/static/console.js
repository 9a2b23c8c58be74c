// Every page works without these scripts.
import "./times.js";
import "./lists.js";
import "./files.js";
import { keepDraft, restoreDraft } from "./drafts.js";
import { watchEdits, syncSliderAndNumber, pressSave, preview, rearrange } from "./editor.js";
import { actionOf, fieldsOf, refresh } from "./requests.js";
import { sendSwitch } from "./switches.js";

/** @type {ReturnType<typeof setTimeout> | undefined} */
let debounceTimer;
/**
 * The form that is on its way, which a second click must not send again.
 * @type {HTMLFormElement | undefined}
 */
let sending;

/** @param {() => void} update */
function debounce(update) {
  clearTimeout(debounceTimer);
  debounceTimer = setTimeout(update, 250);
}

/** @param {HTMLFormElement} form */
async function search(form) {
  const fields = new URLSearchParams([...fieldsOf(form)].filter(([, value]) => value));
  const url = `${actionOf(form)}?${fields}`;
  const refreshed = await refresh("results", url);
  if (refreshed) history.replaceState(null, "", url);
}

/**
 * Gives the way to handle a form without leaving the page, if there is one.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement | null} button
 */
function inPlaceHandler(form, button) {
  if (!button || form.matches("[data-plain]")) return undefined;
  if (form.matches("[data-switches]")) return () => sendSwitch(form, button);
  if (!form.matches("[data-editor]")) return undefined;
  if (button.name === "rearrange") return () => rearrange(form, button);
  return button.value === "preview" && button.matches(".default") ? () => preview(form).then(() => true) : undefined;
}

document.addEventListener("submit", async (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  const button = /** @type {HTMLButtonElement | null} */ (event.submitter);
  clearTimeout(debounceTimer);
  if (form.getAttribute("method") !== "post") return;
  if (sending === form || (form.dataset.confirm && !confirm(form.dataset.confirm))) return event.preventDefault();
  sending = form;
  const handle = inPlaceHandler(form, button);
  // If the next page does not come, the form can be sent again.
  if (!handle) return void setTimeout(() => (sending = undefined), 5000);
  event.preventDefault();
  const handled = await handle();
  sending = undefined;
  if (handled) return;
  form.dataset.plain = "";
  // A form cannot be sent from inside its own event.
  setTimeout(() => form.requestSubmit(button));
});

addEventListener("pageshow", () => (sending = undefined));

document.addEventListener("input", (event) => {
  const input = /** @type {HTMLInputElement} */ (event.target);
  const form = input.form;
  syncSliderAndNumber(input);
  if (input.id === "tick-all") {
    for (const box of document.querySelectorAll("input")) {
      if (box.form?.id === "retire" && box.type === "checkbox") box.checked = input.checked;
    }
  } else if (form?.matches("[data-live]")) {
    debounce(() => search(form));
  } else if (form?.matches("[data-editor]") && input.closest("#fields")) {
    document.querySelector(".toast")?.remove();
    debounce(() => preview(form));
  }
});

document.addEventListener("click", (event) => {
  const target = /** @type {Element} */ (event.target);
  // The second click of a double one may land on what the first has just brought up.
  if (event.detail > 1 && target.closest("dialog button, .toast button, .switch")) event.preventDefault();
  if (target.matches(".toast .close")) {
    event.preventDefault();
    target.closest(".toast")?.remove();
  }
});

const editor = document.querySelector("[data-editor], #new-override");

document.addEventListener("keydown", (event) => {
  const box = document.querySelector("input[type=search]");
  if (event.key === "/" && box instanceof HTMLElement && !document.activeElement?.matches("input, textarea, select")) {
    event.preventDefault();
    box.focus();
  }
  if (event.key === "s" && (event.ctrlKey || event.metaKey) && editor instanceof HTMLFormElement) {
    event.preventDefault();
    pressSave(editor);
  }
});

if (editor instanceof HTMLFormElement) {
  const isEdited = watchEdits(editor);
  addEventListener("beforeunload", (event) => {
    // Nothing may stand between a person and the kill switch.
    if (isEdited() && sending !== editor && !sending?.matches(".emergency")) event.preventDefault();
  });
  for (const emergency of document.querySelectorAll("form")) {
    if (emergency.matches(".emergency")) emergency.addEventListener("submit", () => keepDraft(editor, emergency, isEdited()));
  }
  restoreDraft(editor);
}

// Back and Reload then read the page, and do not send the form again.
if (document.body.dataset.address) history.replaceState(null, "", document.body.dataset.address);

document.body.classList.add("scripted");

// After a refused save, start at what needs attention.
const invalid = document.querySelector("[aria-invalid]");
invalid?.closest("details")?.setAttribute("open", "");
if (invalid instanceof HTMLElement) {
  invalid.focus();
} else {
  document.querySelector(".conflict")?.scrollIntoView({ block: "center" });
}

// On a phone the bars of links scroll sideways, and the current one may be out of sight.
for (const current of document.querySelectorAll("nav [aria-current]")) {
  const bar = /** @type {HTMLElement} */ (current.parentElement);
  bar.scrollLeft += Math.max(0, current.getBoundingClientRect().right - bar.getBoundingClientRect().right + 24);
}
