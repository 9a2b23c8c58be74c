// Buttons that copy a text, and the input that reads a file into the import's text area.

document.addEventListener("click", async (event) => {
  const button = /** @type {Element} */ (event.target).closest("[data-copy]");
  const text = button?.previousElementSibling;
  if (!button || !text) return;
  getSelection()?.selectAllChildren(text);
  // Only a secure page has the clipboard.
  const copied = await navigator.clipboard?.writeText(text.textContent ?? "").then(() => true, () => false);
  button.textContent = copied || document.execCommand("copy") ? "Copied" : "Selected";
});

/** @param {Uint8Array} bytes */
function encodingOf(bytes) {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  return bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : "utf-8";
}

document.getElementById("choose-file")?.addEventListener("change", async (event) => {
  const input = /** @type {HTMLInputElement} */ (event.target);
  const area = /** @type {HTMLTextAreaElement} */ (input.form?.querySelector("[name=file]"));
  if (!input.files?.length) return;
  const bytes = new Uint8Array(await input.files[0].arrayBuffer());
  try {
    area.value = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    area.value = "";
    alert("That file is not UTF-8 or UTF-16. Save it as UTF-8, and choose it again.");
  }
});
