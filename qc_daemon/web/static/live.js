// Keeps the page current: fetches its own address again, and changes only what differs.
// The daemon's templates write all the markup. No script here makes HTML from a string.

const PAUSE_MS = 2000;
const PATIENCE_MS = 5000;

let lastHeard = new Date();
let timer;
let asked = 0;

function fetchPage(mayBeKept) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("GET", location.href);
    if (mayBeKept) request.setRequestHeader("Cache-Control", "max-stale");
    request.responseType = "document";
    request.timeout = PATIENCE_MS;
    request.onloadend = () => resolve(request);
    request.send();
  });
}

function showLocalTimes(root) {
  for (const time of root.querySelectorAll("time[datetime]")) {
    const moment = new Date(time.dateTime);
    const today = moment.toDateString() === new Date().toDateString();
    // The Swedish format is the ISO one: 2026-01-31 14:05:09.
    time.textContent = today ? moment.toLocaleTimeString("sv") : moment.toLocaleString("sv");
  }
}

// Patching in place keeps the focus, the selection, open details, and a click that is under way.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.nodeType !== Node.ELEMENT_NODE) return old.replaceWith(fresh);
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const [had, has] = [[...old.childNodes], [...fresh.childNodes]];
  has.forEach((child, place) => (place < had.length ? patch(had[place], child) : old.append(child)));
  had.slice(has.length).forEach((child) => child.remove());
}

function showLost(isLost) {
  document.body.classList.toggle("is-lost", isLost);
  document.getElementById("lost").hidden = !isLost;
  document.getElementById("last-heard").textContent = lastHeard.toLocaleString("sv");
  if (isLost) document.title = "No contact · qc-daemon";
}

export async function refresh(mayBeKept = false) {
  clearTimeout(timer);
  const turn = ++asked;
  const answer = await fetchPage(mayBeKept);
  if (turn !== asked) return;
  timer = setTimeout(refresh, PAUSE_MS, true);
  if (answer.status === 401) return location.reload();
  const fresh = answer.status < 500 && answer.response?.querySelector("main[data-live]") && answer.response;
  if (fresh) {
    lastHeard = new Date();
    showLocalTimes(fresh);
    document.title = fresh.title;
    for (const part of document.querySelectorAll("[data-live]")) patch(part, fresh.getElementById(part.id));
  }
  showLost(!fresh);
}

// A barcode scanner types, so a key pressed anywhere starts a new search.
function searchOnTyping(event) {
  const isText = event.key?.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (!isText || event.target.matches("input, select") || document.querySelector("dialog[open]")) return;
  const search = document.getElementById("search");
  search.value = "";
  search.focus();
}

showLocalTimes(document);
document.addEventListener("keydown", searchOnTyping);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
timer = setTimeout(refresh, PAUSE_MS, true);
