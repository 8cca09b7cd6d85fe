// The part of a retest in which the operator says where the chips are.

const fieldsIn = (form) => [...form.querySelectorAll("[name=location]")];

function asLocation(text) {
  try {
    return text.startsWith("{") ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

// The fields for the message, or null if the operator chose to give locations and gave none.
export function whereabouts(form, message) {
  const chosen = form.querySelector("[name=where]:checked");
  const stated = JSON.parse(chosen?.value ?? "{}");
  if (!chosen || Object.keys(stated).length) return stated;
  const given = fieldsIn(form)
    .filter((field) => field.value.trim())
    .map((field) => [JSON.parse(field.dataset.serial), asLocation(field.value.trim())]);
  if (!given.length) return null;
  return "serial" in message ? { location: given[0][1] } : { locations: Object.fromEntries(given) };
}

document.addEventListener("input", ({ target }) => {
  if (target.name === "location") target.form.querySelector("[name=where][value='{}']").checked = true;
});
// A scanner ends each location with Enter.
document.addEventListener("keydown", ({ key, target }) => {
  if (key !== "Enter" || target.name !== "location") return;
  const fields = fieldsIn(target.form);
  fields[fields.indexOf(target) + 1]?.focus();
});
