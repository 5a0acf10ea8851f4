// The browser's half of upload.py: check a file's size, and only then send it.

const bytes = (count) => `${count.toLocaleString("en-US")} bytes`;

function render({ model, el }) {
  const button = document.createElement("button");
  button.className = "jupyter-widgets jupyter-button widget-button";
  button.style.width = "auto";
  button.textContent = model.get("description");

  const picker = document.createElement("input");
  picker.type = "file";
  picker.accept = model.get("accept");
  picker.hidden = true;

  const refusal = document.createElement("div");
  refusal.setAttribute("role", "alert");
  refusal.style.cssText =
    "border-left:5px solid #E69F00;background:#E69F0022;padding:5px 10px;margin:2px;color:var(--jp-widgets-color)";
  refusal.hidden = true;

  function refuse(reason) {
    refusal.textContent = `Not uploaded. ${reason}`;
    refusal.hidden = false;
  }

  async function send(file) {
    const limit = model.get("limit");
    if (file.size > limit) {
      refuse(`${file.name} has ${bytes(file.size)}, and the limit is ${bytes(limit)}. Choose a smaller file.`);
      return;
    }
    try {
      model.send({ name: file.name }, undefined, [await file.arrayBuffer()]);
    } catch (error) {
      refuse(`${file.name} could not be sent (${error.message}). Choose it again.`);
    }
  }

  button.addEventListener("click", () => picker.click());
  picker.addEventListener("change", async () => {
    refusal.hidden = true;
    if (picker.files.length) await send(picker.files[0]);
    picker.value = ""; // Or picking the same file again would go unnoticed.
  });
  el.append(button, picker, refusal);
}

export default { render };
