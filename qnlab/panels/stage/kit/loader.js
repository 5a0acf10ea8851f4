// anywidget runs one text. This is that text: it turns the others back into modules that import each other.

/** Import the last of `sources`, a list of [path, text] in which each module follows those that it imports. */
export function load(digest, sources) {
  // A browser never unloads a module, so all widgets made from the same sources share one copy.
  const key = Symbol.for(`qnlab modules ${digest}`);
  globalThis[key] ??= import(link(sources));
  return globalThis[key];
}

function link(sources) {
  const addresses = new Map();
  for (const [path, text] of sources) {
    const linked = text.replace(/from "(qnlab:[^"]+)"/g, (_, name) => `from "${addresses.get(name)}"`);
    const module = new Blob([linked, `\n//# sourceURL=${path}`], { type: "text/javascript" });
    addresses.set(path, URL.createObjectURL(module));
  }
  return [...addresses.values()].pop();
}
