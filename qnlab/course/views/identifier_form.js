// The browser's half of identifier_form.py.

const BUTTON = "jupyter-widgets jupyter-button widget-button";

function render({ model, el }) {
  el.innerHTML = `
    <form class="qnlab-form">
      <div class="qnlab-form-row">
        <label>Your identifier <input name="student" type="text" maxlength="200" autocomplete="off"></label>
        <button type="submit" class="${BUTTON} mod-primary">Use this identifier</button>
        <button type="button" name="cancel" class="${BUTTON}">Cancel</button>
      </div>
      <label><input name="own" type="checkbox"> Only I use this computer, so remember me</label>
      <div class="qnlab-form-note tex2jax_ignore mathjax_ignore"></div>
    </form>`;
  const form = el.querySelector("form");
  const { student, own, cancel } = form.elements;
  student.value = model.get("student");
  own.checked = model.get("is_own_computer");

  const showWarning = () => {
    form.querySelector(".qnlab-form-note").textContent = model.get("warning");
  };
  showWarning();
  model.on("change:warning", showWarning);

  // JupyterLab would keep Enter from submitting the form.
  form.addEventListener("keydown", (event) => event.key === "Enter" && event.stopPropagation());
  cancel.addEventListener("click", () => model.send({ cancel: true }));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    model.send({ student: student.value.toWellFormed?.() ?? student.value, isOwnComputer: own.checked });
  });
}

export default { render };
