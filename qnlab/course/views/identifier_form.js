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

  const note = form.querySelector(".qnlab-form-note");
  note.classList.toggle("qnlab-form-calm", !student.value); // A first identifier is nothing to be warned of.
  const showWarning = () => {
    note.textContent = model.get("warning");
  };
  showWarning();
  model.on("change:warning", showWarning);

  // JupyterLab would keep Enter from submitting the form.
  form.addEventListener("keydown", (event) => event.key === "Enter" && event.stopPropagation());
  cancel.addEventListener("click", () => finish({ cancel: true }));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    finish({ student: student.value.toWellFormed?.() ?? student.value, isOwnComputer: own.checked });
  });

  // The form is about to go. With the focus on its cell, Tab and Shift+Enter carry on from here.
  function finish(message) {
    el.closest(".jp-Cell")?.focus({ preventScroll: true });
    model.send(message);
  }

  // The form is not in the page yet. It first has a size when it is.
  const onAppearing = new ResizeObserver(() => {
    if (!form.offsetWidth) return;
    onAppearing.disconnect();
    if (model.get("takes_focus")) {
      student.focus();
      student.select();
    }
  });
  onAppearing.observe(form);
  return () => onAppearing.disconnect();
}

export default { render };
