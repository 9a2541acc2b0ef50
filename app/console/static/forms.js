// What makes the forms easier. Each of them works without it.
"use strict";
(() => {
  // A form is sent in the background, so that a refusal leaves what was typed, and a chosen file, in place.
  const send = async (form, button) => {
    const data = new FormData(form, button);
    const body = form.enctype === "multipart/form-data" ? data : new URLSearchParams(data);
    const answer = await fetch(form.getAttribute("action") ?? "", { method: "POST", body });
    if (answer.redirected) return leave(answer.url);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const problem = page.getElementById("problem");
    if (problem) return refuse(form, problem);
    document.querySelector("main").replaceWith(page.querySelector("main"));
    addPeriodButtons();
    window.drawCharts?.();
    (document.getElementById("outcome") ?? document.querySelector("main")).focus();
  };

  // The form stays busy until the next page is there, so that a second click sends nothing.
  const leave = (url) => {
    location.assign(url);
    return new Promise((resolve) => addEventListener("pageshow", resolve, { once: true }));
  };

  const labelOf = (input) => input.ariaLabel ?? input.labels[0]?.firstChild.textContent.trim();

  // A fault is shown under its input's label, and that input is marked.
  const refuse = (form, problem) => {
    document.getElementById("problem")?.remove();
    for (const marked of form.querySelectorAll("[aria-invalid]")) marked.ariaInvalid = null;
    for (const code of problem.querySelectorAll("[data-field]")) {
      const path = code.dataset.field.replace(/\[\d+\]$/, "");
      const inputs = [...form.querySelectorAll("input:not([type=hidden]), select, textarea")];
      const input =
        inputs.find(({ name }) => name === path) ??
        inputs.find(({ name }) => path.endsWith(`.${name}`) || name === `options.${path}`);
      if (!input) continue;
      input.ariaInvalid = "true";
      input.closest("details")?.setAttribute("open", "");
      const period = input.dataset.series && code.dataset.field.match(/\[(\d+)\]$/);
      const label = document.createElement("b");
      label.textContent = labelOf(input) + (period ? `, in period ${Number(period[1]) + 1}` : "");
      code.replaceWith(label);
    }
    form.prepend(problem);
    problem.focus();
  };

  const silence = () =>
    Object.assign(document.createElement("p"), {
      id: "problem",
      className: "error",
      role: "alert",
      tabIndex: -1,
      textContent: "The service did not answer. Check whether the step took effect before you repeat it.",
    });

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.matches("main form[method=post]") || !document.querySelector(".top form")) return;
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    await send(form, event.submitter).catch(() => refuse(form, silence()));
    form.ariaBusy = null;
  });

  // An input that takes a value for each period gets a button, which opens those values side by side.
  const editByPeriod = (input) => {
    const dialog = document.getElementById("periods");
    const [boxes, flags] = [[...dialog.querySelectorAll("input")], input.dataset.series === "flags"];
    const values = (input.value.trim() || input.placeholder.replace("None", "")).split(/,?\s+|\s*;\s*/);
    dialog.querySelector("h2").textContent = labelOf(input);
    boxes.forEach((box, t) => {
      const value = values[boxes.length % values.length ? t : Math.floor((t * values.length) / boxes.length)] ?? "";
      Object.assign(box, { type: flags ? "checkbox" : "number", step: "any", required: !flags });
      if (flags) box.checked = value.toLowerCase() !== "no";
      else box.value = value;
    });
    dialog.querySelector("form").onsubmit = ({ submitter }) => {
      if (submitter.value !== "use") return;
      const typed = boxes.map((box) => (flags ? (box.checked ? "yes" : "no") : box.value));
      input.value = new Set(typed).size > 1 ? typed.join(" ") : typed[0];
    };
    dialog.showModal();
  };

  const addPeriodButtons = () => {
    for (const input of document.querySelectorAll("[data-series]")) {
      const button = Object.assign(document.createElement("button"), { type: "button", className: "link" });
      button.textContent = "By period…";
      button.ariaLabel = `By period: ${labelOf(input)}`;
      button.onclick = () => editByPeriod(input);
      (input.closest("label") ?? input).after(button);
    }
  };
  addPeriodButtons();
})();
