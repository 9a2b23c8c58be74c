// Every page works without this script. It refreshes parts of a page in place, by asking the server
// for the whole page and taking one element from it.

/** @type {AbortController | undefined} */
let underWay;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let pause;

/**
 * Replaces an element's content with the server's. A newer refresh cancels an older one.
 * It gives false if the element could not be had, and true if it was replaced or cancelled.
 * @param {string} id
 * @param {string} url
 * @param {URLSearchParams} [body]
 */
async function refresh(id, url, body) {
  clearTimeout(pause);
  underWay?.abort();
  underWay = new AbortController();
  const { signal } = underWay;
  const target = /** @type {HTMLElement} */ (document.getElementById(id));
  target.ariaBusy = "true";
  try {
    const answer = await fetch(url, { method: body ? "POST" : "GET", body, signal });
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const fresh = page.getElementById(id);
    if (fresh) target.replaceChildren(...fresh.childNodes);
    return fresh !== null;
  } catch {
    return signal.aborted;
  } finally {
    target.ariaBusy = null;
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {Record<string, string>} [more]
 */
function fieldsOf(form, more = {}) {
  const fields = new URLSearchParams(more);
  for (const [name, value] of new FormData(form)) fields.append(name, String(value));
  return fields;
}

/**
 * A form with an input named "action" hides its own action property.
 * @param {HTMLFormElement} form
 */
const addressOf = (form) => form.getAttribute("action") ?? location.pathname;

/** @param {HTMLFormElement} form */
async function preview(form) {
  const refreshed = await refresh("effect", addressOf(form), fieldsOf(form, { intent: "preview" }));
  if (refreshed) return;
  // An old preview beside new edits would mislead.
  document.getElementById("effect")?.replaceChildren("The preview could not be loaded. Press Preview to see why.");
}

/** @param {HTMLFormElement} form */
async function search(form) {
  const fields = new URLSearchParams([...fieldsOf(form)].filter(([, value]) => value));
  const url = `${addressOf(form)}?${fields}`;
  const refreshed = await refresh("results", url);
  if (refreshed) history.replaceState(null, "", url);
}

/**
 * Adds, removes or moves a row, and keeps the keyboard where the work is.
 * @param {HTMLFormElement} form
 * @param {HTMLButtonElement} button
 */
async function rearrange(form, button) {
  const [verb, path] = button.value.split(" ");
  const open = [...form.querySelectorAll("details[open]")].map((details) => details.id);
  const refreshed = await refresh("fields", addressOf(form), fieldsOf(form, { rearrange: button.value }));
  if (!refreshed) {
    form.dataset.plain = "";
    return form.requestSubmit(button);
  }
  for (const id of open) document.getElementById(id)?.setAttribute("open", "");
  const list = CSS.escape(path.replace(/\[\d+\]$/, ""));
  if (verb === "add") {
    const lastRow = [...form.querySelectorAll(`input[type=hidden][name^="${list}["][name$="]"]`)].at(-1)?.parentElement;
    const firstInput = lastRow?.querySelector("input:not([type=hidden])");
    if (firstInput instanceof HTMLElement) firstInput.focus();
    return;
  }
  const adder = form.querySelector(`button[value="add ${list}"]`);
  if (adder instanceof HTMLElement) adder.focus();
  await preview(form);
}

/** @param {() => void} update */
function whenTypingPauses(update) {
  clearTimeout(pause);
  pause = setTimeout(update, 250);
}

/** @param {HTMLInputElement} input */
function keepSliderAndNumberTogether(input) {
  const twin = input.closest(".slider")?.querySelector(input.type === "range" ? "input[name]" : "input[type=range]");
  if (twin instanceof HTMLInputElement) twin.value = input.value;
}

document.addEventListener("input", (event) => {
  const input = /** @type {HTMLInputElement} */ (event.target);
  const form = input.form;
  keepSliderAndNumberTogether(input);
  if (form?.matches("[data-live]")) {
    whenTypingPauses(() => search(form));
  } else if (form?.matches("[data-editor]") && input.closest("#fields")) {
    whenTypingPauses(() => preview(form));
  }
});

document.addEventListener("submit", (event) => {
  const form = /** @type {HTMLFormElement} */ (event.target);
  const button = /** @type {HTMLButtonElement | null} */ (event.submitter);
  clearTimeout(pause);
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return event.preventDefault();
  if (!form.matches("[data-editor]:not([data-plain])") || !button) return;
  if (button.name === "rearrange") {
    event.preventDefault();
    rearrange(form, button);
  } else if (button.matches(".default")) {
    event.preventDefault();
    preview(form);
  }
});

document.addEventListener("keydown", (event) => {
  const box = document.querySelector("input[type=search]");
  if (event.key === "/" && box instanceof HTMLElement && !document.activeElement?.matches("input, textarea, select")) {
    event.preventDefault();
    box.focus();
  }
});

// After a refused save, start at what needs attention.
const wrong = document.querySelector("[aria-invalid]");
wrong?.closest("details")?.setAttribute("open", "");
if (wrong instanceof HTMLElement) {
  wrong.focus();
} else {
  const notice = document.querySelector(".conflict, [data-editor] #effect :is(.bad, .needs, .traffic)");
  notice?.scrollIntoView({ block: "center" });
}

// On a phone the bars of links scroll sideways, and the current one may be out of sight.
for (const current of document.querySelectorAll("nav [aria-current]")) {
  const bar = /** @type {HTMLElement} */ (current.parentElement);
  bar.scrollLeft += Math.max(0, current.getBoundingClientRect().right - bar.getBoundingClientRect().right + 24);
}
