// Keeps the marked parts of a page up to date. Everything else works without it.
"use strict";

const POLL_MS = 1000;
const served = new Map(); // each part as the server last sent it, so that typing in one is no change
const lost = document.getElementById("lost");

function showLocalTimes(root) {
  const format = { dateStyle: "medium", timeStyle: "short" };
  for (const time of root.querySelectorAll("time")) {
    const moment = new Date(time.dateTime);
    if (!isNaN(moment)) time.textContent = moment.toLocaleString(undefined, format);
  }
}

function update(page) {
  const [old, fresh] = [document, page].map((each) => each.getElementById("edition")?.dataset.edition);
  if (old !== fresh) return "This job has given another result. Load the page again to see it.";
  for (const part of page.querySelectorAll("[data-live]")) {
    const shown = document.getElementById(part.id);
    if (!shown || served.get(part.id) === part.innerHTML) continue;
    const focused = shown.contains(document.activeElement) && document.activeElement.id;
    served.set(part.id, part.innerHTML);
    shown.replaceChildren(...part.childNodes);
    showLocalTimes(shown);
    if (focused) document.getElementById(focused)?.focus();
  }
  return "";
}

async function trouble(source) {
  try {
    const reply = await fetch(source, { signal: AbortSignal.timeout(10 * POLL_MS) });
    if (reply.status === 403) return "Your agent has restarted. Open the new address that it printed.";
    if (reply.ok) return update(new DOMParser().parseFromString(await reply.text(), "text/html"));
  } catch {
    // as for any other reply
  }
  return "Your agent does not answer, so this page may be out of date.";
}

async function poll(source) {
  if (!document.hidden) {
    const text = await trouble(source);
    if (lost.textContent !== text) Object.assign(lost, { textContent: text, hidden: !text });
  }
  setTimeout(poll, POLL_MS, source);
}

// The cookie holds the token now, and an address may be copied or seen.
if (new URLSearchParams(location.search).has("token")) history.replaceState(null, "", location.pathname);
for (const part of document.querySelectorAll("[data-live]")) served.set(part.id, part.innerHTML);
showLocalTimes(document);
if (document.body.dataset.source) setTimeout(poll, POLL_MS, document.body.dataset.source);
