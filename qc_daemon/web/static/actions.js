// Operators' actions. Each is confirmed with a name and a reason, which go into the ledger.

import { send } from "./api.js";
import { refresh } from "./live.js";
import { whereabouts } from "./whereabouts.js";

const dialog = document.getElementById("confirm");
const form = dialog.querySelector("form");
const problem = dialog.querySelector(".problem");
const outcome = document.getElementById("outcome");
const OUTCOME_MS = 10_000;
const COUNTS = { requeued: "back in the queue", released: "released", recalled: "recalled", withdrawn: "withdrawn" };

let chosen;
let outcomeTimer;

// What is confirmed is copied now, so that no refresh of the page can change it under the operator.
// With the view's `as_of`, the daemon keeps the action from what came later.
function ask(button) {
  const { asOf } = document.getElementById("view").dataset;
  chosen = { op: button.dataset.op, message: { ...JSON.parse(button.dataset.message), as_of: asOf } };
  dialog.querySelector(".question").replaceChildren(...button.nextElementSibling.cloneNode(true).childNodes);
  form.elements.go.textContent = button.dataset.verb;
  form.elements.go.className = button.className;
  form.elements.reason.value = problem.textContent = "";
  form.elements.by.value = sessionStorage.getItem("operator") ?? "";
  dialog.showModal();
  (form.elements.by.value ? form.elements.reason : form.elements.by).focus();
}

function announce(reply) {
  const counts = Object.entries(COUNTS)
    .filter(([key]) => key in reply)
    .map(([key, words]) => `${reply[key]} ${reply[key] === 1 ? "unit" : "units"} ${words}.`);
  if (reply.held) counts.push(`${reply.held} not released: the standard or the definition of good has changed.`);
  if (reply.standard) counts.unshift(`Standard ${reply.standard} is in force.`);
  if (reply.queued) counts.push(`${reply.queued} more are still queued, and may yet pass.`);
  outcome.textContent = ["Recorded.", ...counts].join(" ");
  clearTimeout(outcomeTimer);
  outcomeTimer = setTimeout(() => (outcome.textContent = ""), OUTCOME_MS);
}

async function act(event) {
  event.preventDefault();
  const { by, reason, go } = form.elements;
  const where = whereabouts(form, chosen.message);
  if (!where) {
    problem.textContent = "Give a new location, or choose another statement.";
    return;
  }
  const message = { ...chosen.message, ...where, by: by.value.trim(), reason: reason.value.trim() };
  for (const box of form.querySelectorAll("[type=checkbox]:checked")) message[box.name] = true;
  sessionStorage.setItem("operator", message.by);
  go.disabled = true;
  const reply = await send(chosen.op, message);
  go.disabled = false;
  if (reply.ok) {
    dialog.close();
    announce(reply);
  } else if (reply.error.code === "no_answer") {
    problem.textContent = "The daemon did not answer. Look under Work to see whether it recorded this.";
  } else {
    problem.textContent = `Not done: ${reply.error.message}`;
  }
  refresh();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.op) ask(button);
  if (button?.matches(".cancel")) button.closest("dialog").close();
});
// A scanner ends each code with Enter, which must not confirm anything.
form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
});
form.addEventListener("submit", act);
