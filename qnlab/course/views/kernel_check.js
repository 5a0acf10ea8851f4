// The browser's half of kernel_check.py.

const PATIENCE_MS = 3000;
const SILENCE =
  "Your last answer is not saved yet, because the kernel is busy or has stopped. If this note stays, " +
  "download your earlier answers, run the lab again, and give that answer once more.";

function download(name, address) {
  Object.assign(document.createElement("a"), { download: name, href: address }).click();
}

function render({ model, el }) {
  el.innerHTML = '<div class="qnlab-form"><div class="qnlab-form-note qnlab-silence" role="alert"></div></div>';
  const note = el.querySelector(".qnlab-silence");
  const waiting = new Map();

  function ask(wantsFile, onReply, onSilence) {
    const stamp = Math.random(); // One kernel may serve two pages, and each hears the other's replies.
    const timer = setTimeout(onSilence, PATIENCE_MS);
    waiting.set(stamp, (...reply) => {
      clearTimeout(timer);
      onReply(...reply);
    });
    try {
      model.send({ stamp, wantsFile });
    } catch {
      // The kernel has gone, and the timer will say so.
    }
  }

  model.on("msg:custom", ({ stamp, name }, buffers) => {
    waiting.get(stamp)?.(name, buffers?.[0]);
    waiting.delete(stamp);
  });

  function checkAnswer() {
    const say = (text) => () => {
      note.textContent = text;
    };
    ask(false, say(""), say(SILENCE));
  }

  // Without a reply, the link's own content is the last that the kernel sent.
  function downloadLatest(link) {
    let isGiven = false;
    const give = (name, address) => {
      if (!isGiven) download(name, address);
      isGiven = true;
    };
    ask(
      true,
      (name, content) => give(name, URL.createObjectURL(new Blob([content], { type: "application/json" }))),
      () => give(link.download, link.href),
    );
  }

  function onEvent(event) {
    if (!el.closest(".qnlab-view")?.contains(event.target)) return;
    const isClick = event.type === "click";
    const link = isClick && event.target.closest(".qnlab-footer a[download]");
    if (link) {
      event.preventDefault();
      downloadLatest(link);
    } else if (event.target.closest(isClick ? ".qnlab-submit" : ".qnlab-number")) {
      setTimeout(checkAnswer); // The answer itself must be sent first.
    }
  }

  const listening = new AbortController();
  for (const type of ["click", "change"]) {
    document.addEventListener(type, onEvent, { capture: true, signal: listening.signal });
  }
  return () => listening.abort();
}

export default { render };
