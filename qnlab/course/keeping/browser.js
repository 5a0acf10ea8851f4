// The browser's half of browser.py. Any use of storage may throw: it can be switched off, or full.

// Users of a hub, and launches on Binder, share a host but not a base address. One must not inherit another's identifier.
const config = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}");
const IN_THIS_TAB = `qnlab:identifier:${config.baseUrl ?? location.pathname}`;
const ON_OWN_COMPUTER = "qnlab:identifier";

function attempt(action, fallback) {
  try {
    return action();
  } catch {
    return fallback;
  }
}

function store({ key, text, needless }) {
  try {
    localStorage.getItem(key);
    if (!text) return "working";
    localStorage.setItem(key, text);
    for (const [other, seen] of Object.entries(needless)) {
      // Another tab may have written to its slot since the kernel looked.
      if (localStorage.getItem(other) === seen) localStorage.removeItem(other);
    }
    return "working";
  } catch (error) {
    return error.name === "QuotaExceededError" ? "full" : "off";
  }
}

function otherSlots({ shelf, key }) {
  const keys = Object.keys(localStorage).filter((other) => other.startsWith(shelf) && other !== key);
  return Object.fromEntries(keys.map((other) => [other, localStorage.getItem(other)]));
}

function remember({ student, isOwnComputer }) {
  sessionStorage.setItem(IN_THIS_TAB, student);
  if (isOwnComputer && student) localStorage.setItem(ON_OWN_COMPUTER, student);
  else localStorage.removeItem(ON_OWN_COMPUTER);
}

function remembered() {
  return attempt(() => sessionStorage.getItem(IN_THIS_TAB) ?? localStorage.getItem(ON_OWN_COMPUTER)) ?? "";
}

function initialize({ model }) {
  let lastReport = "";

  function storeAndReport(always = false) {
    const order = model.get("order");
    if (!order.shelf) return;
    const report = {
      storage: store(order),
      others: attempt(() => otherSlots(order), {}),
      isOwnComputer: attempt(() => localStorage.getItem(ON_OWN_COMPUTER) !== null, false),
    };
    const student = lastReport ? null : remembered();
    const text = JSON.stringify(report);
    if (always || text !== lastReport) attempt(() => model.send({ ...report, student }));
    lastReport = text;
  }

  // A student who comes back from another tab should find here what they did there.
  const onReturn = () => document.hidden || storeAndReport(true);
  window.addEventListener("focus", onReturn);
  document.addEventListener("visibilitychange", onReturn);
  model.on("change:order", () => storeAndReport());
  model.on("msg:custom", (choice) => attempt(() => remember(choice)));

  storeAndReport();
  return () => {
    window.removeEventListener("focus", onReturn);
    document.removeEventListener("visibilitychange", onReturn);
  };
}

export default { initialize };
