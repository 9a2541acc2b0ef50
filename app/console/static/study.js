// A study's charts arrive with the refresh that finds it ended.
"use strict";
new MutationObserver(() => window.drawCharts()).observe(document.getElementById("study"), {
  attributeFilter: ["data-refresh"],
});
