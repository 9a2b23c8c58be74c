// Shows how a typed or pasted list will be split: as chips, with a count.
import { onContent } from "./requests.js";

// This must match listItem in internal/forms/literals.go.
const item = /"(?:[^"\\\n]|\\.)*"|[^,\s][^,\t\r\n]*/g;
const mostShown = 12;

/**
 * @param {string} className
 * @param {string} textContent
 */
const span = (className, textContent) => Object.assign(document.createElement("span"), { className, textContent });

/** @param {HTMLTextAreaElement} area */
function showChips(area) {
  area.parentElement?.querySelector(".chips")?.remove();
  const operator = area.closest(".condition")?.querySelector("select")?.value ?? "in";
  const items = area.value.match(item) ?? [];
  if (items.length === 0 || (operator !== "in" && operator !== "not_in")) return;
  const chips = span("chips", "");
  chips.append(span("count", `${items.length.toLocaleString("en")} ${items.length === 1 ? "value" : "values"}`));
  chips.append(...items.slice(0, mostShown).map((text) => span("chip", text.trim())));
  if (items.length > mostShown) chips.append("…");
  area.after(chips);
}

/** @param {ParentNode} root */
function showAll(root) {
  for (const area of root.querySelectorAll("textarea")) {
    if (area.matches(".list")) showChips(area);
  }
}

onContent(showAll);

document.addEventListener("input", (event) => {
  const near = /** @type {Element} */ (event.target).closest(".condition, .field:not(.condition *)");
  if (near) showAll(near);
});
