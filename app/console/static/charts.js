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
    margin: { l: 56, r: 24, t: 28, b: 48 },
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

  const TICK_PIXELS = 9;

  // On a time axis a value stands in the middle of its period, so a stepped line is carried on to both ends.
  // The ticks are thinned until their labels fit.
  const fitTimeline = (data, axis, width) => {
    for (const trace of data.filter((one) => one.line?.shape === "hvh")) {
      trace.x = [trace.x[0] - 0.5, ...trace.x, trace.x.at(-1) + 0.5];
      trace.y = [trace.y[0], ...trace.y, trace.y.at(-1)];
    }
    const needed = axis.ticktext.join(" ").length * TICK_PIXELS;
    const every = Math.ceil(needed / Math.max(width - 90, 100));
    for (const name of ["tickvals", "ticktext"]) axis[name] = axis[name].filter((_, k) => k % every === 0);
  };

  // A chart under something hidden has no width yet. Whoever shows it calls this again.
  window.drawCharts = () => {
    for (const canvas of document.querySelectorAll(".chart-canvas:not(.js-plotly-plot)")) {
      if (!canvas.offsetWidth) continue;
      const figure = JSON.parse(canvas.nextElementSibling.textContent, asText);
      const layout = { ...LAYOUT, ...figure.layout };
      if (layout.xaxis.labelalias) fitTimeline(figure.data, layout.xaxis, canvas.offsetWidth);
      // On a phone the legend has a line for each name, which must not come out of the plot's height.
      if (canvas.offsetWidth < 420) layout.height += 18 * Math.max(figure.data.filter((one) => one.name).length - 2, 0);
      canvas.style.height = `${layout.height}px`;
      delete layout.height;
      Plotly.newPlot(canvas, figure.data, structuredClone(layout), CONFIG);
    }
  };
  document.addEventListener("DOMContentLoaded", window.drawCharts);
  document.addEventListener("toggle", window.drawCharts, true);
})();
