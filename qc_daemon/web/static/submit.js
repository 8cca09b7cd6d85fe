// Submitting a lot: drop files or a folder anywhere on the page, name the product and the lot, and send.

import { send } from "./api.js";
import { contentOf, filesOf, named, sortOut } from "./files.js";
import { account, causeOf, listed } from "./refusals.js";

const dialog = document.getElementById("submit");
const form = dialog.querySelector("form");
const { product, lot, prefix, replace, signature, by, reason, picker, go } = form.elements;
const [chosenText, problems, progress] = [".chosen", ".problem", "progress"].map((s) => dialog.querySelector(s));
const ENDS_THE_LOT = ["no_answer", "unauthorized", "forbidden", "unknown_product", "busy", "storage_full"];

let units = [];
let isSending = false;

const serialOf = (unit) => prefix.value.trimStart() + unit.serial;

function showChosen() {
  const count = `${units.length} ${units.length === 1 ? "unit" : "units"}`;
  chosenText.textContent = units.length ? `${count}: ${listed(units.map(serialOf))}` : "";
}

// A disabled fieldset's fields are not required.
function askForSignature() {
  signature.hidden = signature.disabled = !replace.checked;
  by.value ||= sessionStorage.getItem("operator") ?? "";
  reason.value = "";
}

// `from_lot` keeps a replacement within the lot that was typed.
function replacement(from_lot) {
  sessionStorage.setItem("operator", by.value.trim());
  return { replace: true, from_lot, by: by.value.trim(), reason: reason.value.trim() };
}

async function choose(found) {
  const sorted = await sortOut(found);
  units = sorted.units;
  showChosen();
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
  const common = replace.checked ? { ...target, ...replacement(target.lot) } : target;
  const prefixed = units.map((unit) => ({ ...unit, serial: serialOf(unit) }));
  const refused = [];
  let accepted = 0;
  isSending = go.disabled = true;
  Object.assign(progress, { hidden: false, max: units.length, value: 0 });
  for (const unit of prefixed) {
    const { serial } = unit;
    const reply = await contentOf(unit, Number(form.dataset.largest)).then(
      (content) => send("submit", { ...common, ...content }),
      (error) => ({ error }),
    );
    progress.value += 1;
    if (reply.ok) accepted += 1;
    else refused.push({ serial, ...(await causeOf(reply.error, { ...common, serial })) });
    if (!dialog.open || ENDS_THE_LOT.includes(reply.error?.code)) break;
  }
  isSending = go.disabled = false;
  if (accepted === units.length) return location.assign(`/lot?${new URLSearchParams(target)}`);
  problems.textContent = account(refused, accepted, units.length);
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
prefix.addEventListener("input", showChosen);
replace.addEventListener("change", askForSignature);
// The next lot must not replace anything because this one did.
dialog.addEventListener("close", () => {
  replace.checked = false;
  askForSignature();
});
form.addEventListener("submit", sendLot);
