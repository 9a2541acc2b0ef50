// Does in the report's one file what the server does for the console: shows a page, for a bus and a period.
"use strict";
(async () => {
  const packed = Uint8Array.from(atob(document.getElementById("choices").textContent), (c) => c.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const choices = await new Response(unpacked).json();
  const forms = { network: document.forms.network, why: document.forms.why };

  const fill = (page) => {
    const { bus, period } = forms[page].elements;
    const holder = forms[page].parentElement.querySelector(".chosen");
    for (const chart of holder.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
    // The same templates as the console's wrote this, with every name escaped.
    holder.innerHTML = (bus ? choices[page][bus.selectedIndex] : choices[page])[period.selectedIndex];
    window.drawCharts();
  };

  const show = () => {
    const tabs = [...document.querySelectorAll(".tabs a")];
    const current = tabs.find((tab) => tab.hash === location.hash) ?? tabs[0];
    for (const tab of tabs) {
      tab.ariaCurrent = tab === current ? "page" : null;
      document.querySelector(`[data-page="${tab.hash.slice(1)}"]`).hidden = tab !== current;
    }
    window.drawCharts();
  };

  for (const [page, form] of Object.entries(forms)) {
    form.addEventListener("change", () => fill(page));
    fill(page);
  }
  document.addEventListener("why", ({ detail }) => {
    const { bus, period } = forms.why.elements;
    if (![...bus.options].some((option) => option.value === detail.bus)) return;
    [bus.value, period.value, location.hash] = [detail.bus, detail.period, "why"];
    fill("why");
    scrollTo(0, 0);
  });
  addEventListener("hashchange", show);
  show();
})();
