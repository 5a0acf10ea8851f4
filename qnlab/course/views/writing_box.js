// The browser's half of writing_box.py.

const SEND_EVERY_MS = 250;
const PATIENCE_MS = 2000;

function render({ model, el }) {
  el.innerHTML = `
    <div class="qnlab-form">
      <textarea rows="8" aria-label="Your answer" placeholder="Write here. It is saved as you type."></textarea>
      <div class="qnlab-form-note" role="alert"></div>
    </div>`;
  const area = el.querySelector("textarea");
  const note = el.querySelector(".qnlab-form-note");
  const { shelf, key, file } = model.get("draft");
  const box = Math.random().toString(36).slice(2); // One kernel may have this box open in two pages.
  const slot = `${shelf}draft-${box}`;
  let edits = 0;
  let isReceived = true;
  let sending = null;
  let waiting = null;

  const text = () => area.value.toWellFormed?.() ?? area.value;

  function keepDraft() {
    if (isReceived) return;
    const draft = { ...JSON.parse(file), answers: { [key]: text() }, times: { [key]: Date.now() / 1000 } };
    try {
      localStorage.setItem(slot, JSON.stringify(draft));
      note.textContent =
        "The kernel is busy or has stopped, so your latest text is only in this browser, and not in the download. " +
        "If it has stopped, run the lab again, and restore the text when that is offered.";
    } catch {
      note.textContent = "The kernel is busy or has stopped, and your latest text is not saved. Copy it elsewhere.";
    }
  }

  function dropDraft() {
    if (!note.textContent) return;
    note.textContent = "";
    try {
      localStorage.removeItem(slot);
    } catch {
      // Then none was stored.
    }
  }

  function send() {
    clearTimeout(sending);
    sending = null;
    if (isReceived) return;
    waiting ??= setTimeout(keepDraft, PATIENCE_MS);
    try {
      model.send({ text: text(), stamp: `${box} ${edits}` });
    } catch {
      keepDraft();
    }
  }

  function showSaved() {
    // What the kernel holds must not replace what it has yet to receive.
    if (isReceived && area.value !== model.get("value")) area.value = model.get("value");
  }

  area.addEventListener("input", () => {
    edits += 1;
    isReceived = false;
    sending ??= setTimeout(send, SEND_EVERY_MS);
    if (note.textContent) keepDraft();
  });
  // JupyterLab cancels every line break in a cell's output whose key it hears of.
  area.addEventListener("keydown", (event) => event.key === "Enter" && event.stopPropagation());
  area.addEventListener("blur", send);
  model.on("change:value", showSaved);
  model.on("msg:custom", ({ received }) => {
    if (!received?.startsWith(box)) return;
    isReceived = received === `${box} ${edits}`;
    clearTimeout(waiting);
    waiting = isReceived ? null : setTimeout(keepDraft, PATIENCE_MS);
    dropDraft();
  });
  window.addEventListener("pagehide", keepDraft);
  showSaved();

  return () => {
    keepDraft();
    window.removeEventListener("pagehide", keepDraft);
  };
}

export default { render };
