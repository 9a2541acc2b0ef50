// A click on a price in a heat map or the diagram asks "Why this price?". The form there does it by keyboard.
"use strict";
(() => {
  const listening = new WeakSet();

  const ask = (holder, point) => {
    const [row, column] = [point.pointNumber].flat();
    if (column === undefined && point.data.meta !== "buses") return;
    const bus = JSON.parse(holder.dataset.buses)[row];
    const period = holder.dataset.period ?? column + 1;
    if (holder.dataset.why) location.assign(`${holder.dataset.why}?${new URLSearchParams({ bus, period })}`);
    else document.dispatchEvent(new CustomEvent("why", { detail: { bus, period } }));
  };

  document.addEventListener("pointerover", (event) => {
    const canvas = event.target.closest?.("[data-buses] .js-plotly-plot");
    if (!canvas?.on || listening.has(canvas)) return;
    listening.add(canvas);
    canvas.on("plotly_click", ({ points }) => ask(canvas.closest("[data-buses]"), points[0]));
  });
})();
