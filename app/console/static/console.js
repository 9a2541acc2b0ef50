// What makes the pages live. Each of them works without it.
"use strict";

// While an element has data-refresh="SECONDS", its content follows the server's.
async function refresh() {
  const live = document.querySelector("[data-refresh]");
  if (!live) return;
  await new Promise((resolve) => setTimeout(resolve, 1000 * live.dataset.refresh));
  // A refused form shows why inside the page, which must then stay as it is.
  if (!document.hidden && !live.querySelector("#problem")) {
    const answer = await fetch(location.href).catch(() => null);
    // The session has ended.
    if (answer?.redirected) return location.reload();
    const text = answer?.ok ? await answer.text().catch(() => "") : "";
    const fresh = new DOMParser().parseFromString(text, "text/html").getElementById(live.id);
    document.getElementById("stale")?.toggleAttribute("hidden", Boolean(fresh));
    if (fresh) {
      follow(live, fresh);
      if (fresh.dataset.refresh) live.dataset.refresh = fresh.dataset.refresh;
      else delete live.dataset.refresh;
    }
  }
  refresh();
}

// Only what changed is replaced, so the focus, a selection and a half-filled form stay as they are.
function follow(shown, fresh) {
  const [olds, news] = [[...shown.childNodes], [...fresh.childNodes]];
  if (olds.length !== news.length) return shown.replaceChildren(...news);
  olds.forEach((old, index) => {
    if (old.cloneNode().isEqualNode(news[index].cloneNode())) follow(old, news[index]);
    else old.replaceWith(news[index]);
  });
}

refresh();
