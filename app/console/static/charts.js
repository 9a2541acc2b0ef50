// Draws each figure that templates/chart.html has embedded.
"use strict";
(() => {
  // Plotly reads some HTML in its text, and fills in %{...}. Only a template, which holds no name, may use them.
  const ESCAPES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "%{": "&#37;{", "\n": "<br>" };
  const asText = (key, value) =>
    typeof value === "string" && !key.endsWith("template")
      ? value.replace(/[&<>\n]|%\{/g, (found) => ESCAPES[found])
      : value;

  const LAYOUT = {
    height: 340,
    margin: { l: 56, r: 16, t: 28, b: 48 },
    font: { family: "system-ui, sans-serif", size: 13, color: "#1c2530" },
    paper_bgcolor: "#fff",
    plot_bgcolor: "#fff",
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  };
  const CONFIG = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  };

  // A chart under something hidden has no width yet. Whoever shows it calls this again.
  window.drawCharts = () => {
    for (const canvas of document.querySelectorAll(".chart-canvas:not(.js-plotly-plot)")) {
      if (!canvas.offsetWidth) continue;
      const figure = JSON.parse(canvas.nextElementSibling.textContent, asText);
      const layout = { ...LAYOUT, ...figure.layout };
      canvas.style.height = `${layout.height}px`;
      delete layout.height;
      Plotly.newPlot(canvas, figure.data, structuredClone(layout), CONFIG);
    }
  };
  document.addEventListener("DOMContentLoaded", window.drawCharts);
  document.addEventListener("toggle", window.drawCharts, true);
})();
