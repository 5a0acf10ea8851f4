// Making and changing elements. Text is only ever set as text, so a name cannot turn into markup.

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** Writing the same text again would make the browser lay the page out, and a screen reader repeat itself. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Sending throws once the kernel has gone, which must not stop the drawing. */
export function tryToSend(send) {
  try {
    send();
  } catch {
    // The answer never comes, and whoever waits for it says so.
  }
}

/** Listen to a widget's model until `signal` ends. */
export function listen(model, event, listener, signal) {
  model.on(event, listener);
  signal.addEventListener("abort", () => model.off(event, listener));
}
