// Why units of a lot were refused, in the page's own terms: the daemon's words name flags and fields.

import { send } from "./api.js";

const NAMES_LISTED = 6;

export function listed(names) {
  const more = names.length - NAMES_LISTED;
  return names.slice(0, NAMES_LISTED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

export async function causeOf(error, { product, serial, lot, replace }) {
  const stored = error.code === "conflict" && (await send("status", { product, serial }));
  if (!stored?.ok || stored.state === "withdrawn") return { words: error.message };
  if (stored.lot !== lot) {
    const words =
      `already ${stored.lot ? `in lot ${stored.lot}` : "stored without a lot"}. ` +
      "If these are other units with the same file names, give a prefix for their serials. " +
      "The page moves no unit out of its lot; qc-daemon submit --replace --from-lot does.";
    return { words, needsPrefix: true };
  }
  const reworked = "already in this lot, with other content. After rework, an operator can tick Replace.";
  return { words: replace ? error.message : reworked };
}

// `refused` has each unit's serial with its cause. Units with the same cause share a line.
export function account(refused, accepted, total) {
  const serials = new Map();
  for (const { serial, words } of refused) serials.set(words, [...(serials.get(words) ?? []), serial]);
  const count = accepted ? `Only ${accepted} of ${total} units were accepted.` : "No unit was accepted.";
  let again = "Sending the lot again is safe.";
  if (refused.some((cause) => cause.needsPrefix)) {
    again = accepted ? "With a prefix, send only the refused files, or the others would go in twice." : "";
  }
  const lines = [...serials].map(([words, own]) => `${listed(own)}: ${words}`);
  return [`${count} ${again}`.trim(), ...lines].join("\n");
}
