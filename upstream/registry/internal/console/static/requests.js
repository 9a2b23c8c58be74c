// Parts of a page are refreshed in place, by asking the server for the whole page and taking one element from it.

/** @type {AbortController | undefined} */
let inFlight;

/** @param {Response} answer */
export async function parsePage(answer) {
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

/**
 * Puts the server's content in an element, and lets the other modules work on it.
 * @param {Element} target
 * @param {Iterable<Node>} nodes
 */
export function fill(target, nodes) {
  target.replaceChildren(...nodes);
  target.dispatchEvent(new Event("filled", { bubbles: true }));
}

/**
 * Calls back with the page, and then with each element that is filled.
 * @param {(root: Element) => void} enhance
 */
export function onContent(enhance) {
  enhance(document.body);
  document.addEventListener("filled", (event) => enhance(/** @type {Element} */ (event.target)));
}

/**
 * Replaces an element's content with the server's. A newer refresh cancels an older one.
 * It gives false if the element could not be had, and true if it was replaced or cancelled.
 * @param {string} id
 * @param {string} url
 * @param {URLSearchParams} [body]
 */
export async function refresh(id, url, body) {
  inFlight?.abort();
  inFlight = new AbortController();
  const { signal } = inFlight;
  const target = /** @type {HTMLElement} */ (document.getElementById(id));
  target.ariaBusy = "true";
  try {
    const page = await parsePage(await fetch(url, { method: body ? "POST" : "GET", body, signal }));
    const fresh = page.getElementById(id);
    if (fresh) fill(target, fresh.childNodes);
    return fresh !== null;
  } catch {
    return signal.aborted;
  } finally {
    target.ariaBusy = null;
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {Record<string, string>} [instead]
 */
export function fieldsOf(form, instead = {}) {
  const fields = new URLSearchParams();
  for (const [name, value] of new FormData(form)) fields.append(name, String(value));
  for (const [name, value] of Object.entries(instead)) fields.set(name, value);
  return fields;
}

/**
 * A form with an input named "action" hides its own action property.
 * @param {HTMLFormElement} form
 */
export const actionOf = (form) => form.getAttribute("action") ?? location.pathname;
