// Submitting a lot: drop files or a folder anywhere on the page, name the product and the lot, and send.

import { send } from "./api.js";
import { contentOf, filesOf, named, sortOut } from "./files.js";

const dialog = document.getElementById("submit");
const form = dialog.querySelector("form");
const { product, lot, replace, picker, go } = form.elements;
const [chosenText, problems, progress] = [".chosen", ".problem", "progress"].map((s) => dialog.querySelector(s));
const NAMES_LISTED = 6;
const ENDS_THE_LOT = ["no_answer", "unauthorized", "forbidden", "unknown_product", "busy", "storage_full"];

let units = [];
let isSending = false;

function listed(names) {
  const more = names.length - NAMES_LISTED;
  return names.slice(0, NAMES_LISTED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

async function choose(found) {
  const sorted = await sortOut(found);
  units = sorted.units;
  const count = `${units.length} ${units.length === 1 ? "unit" : "units"}`;
  chosenText.textContent = units.length ? `${count}: ${listed(units.map((unit) => unit.serial))}` : "";
  problems.textContent = sorted.skipped.length ? `Left out, as not circuits: ${listed(sorted.skipped)}` : "";
  const folders = new Set(units.map((unit) => (unit.inFolder ? unit.path.split("/")[0] : "")));
  if (folders.size === 1 && !folders.has("")) [lot.value] = folders;
  go.disabled = !units.length;
  progress.hidden = true;
  if (!dialog.open) dialog.showModal();
}

// One at a time, so that the units reach their batches in the order of their names.
async function sendLot(event) {
  event.preventDefault();
  const target = { product: product.value, lot: lot.value.trim() };
  const common = replace.checked ? { ...target, replace: true } : target;
  const refused = [];
  let accepted = 0;
  isSending = go.disabled = true;
  Object.assign(progress, { hidden: false, max: units.length, value: 0 });
  for (const unit of units) {
    const reply = await contentOf(unit, Number(form.dataset.largest)).then(
      (content) => send("submit", { ...common, ...content }),
      (error) => ({ error }),
    );
    progress.value += 1;
    if (reply.ok) accepted += 1;
    else refused.push(`${unit.serial}: ${reply.error.message}`);
    if (!dialog.open || ENDS_THE_LOT.includes(reply.error?.code)) break;
  }
  isSending = go.disabled = false;
  if (accepted === units.length) return location.assign(`/lot?${new URLSearchParams(target)}`);
  const summary = `Only ${accepted} of ${units.length} units were accepted. Sending the lot again is safe.`;
  problems.textContent = [summary, ...refused].join("\n");
  if (!dialog.open) dialog.showModal();
}

const carriesFiles = (event) => event.dataTransfer.types.includes("Files");

document.addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("is-target");
});
document.addEventListener("dragleave", () => document.body.classList.remove("is-target"));
document.addEventListener("drop", async (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("is-target");
  if (isSending) return;
  try {
    await choose(await filesOf(event.dataTransfer));
  } catch (error) {
    await choose([]);
    problems.textContent = `The files could not be read: ${error.message}`;
  }
});
document.addEventListener("click", ({ target }) => target.closest(".opens-submit") && dialog.showModal());
window.addEventListener("beforeunload", (event) => isSending && event.preventDefault());
picker.addEventListener("change", () => isSending || choose([...picker.files].map(named)));
form.addEventListener("submit", sendLot);
