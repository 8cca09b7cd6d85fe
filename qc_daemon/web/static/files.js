// From dropped files and folders to units with serials, by the rules of `qc-daemon submit`.

import { post } from "./api.js";

const CIRCUIT = /\.(qasm[23]?|stim)$/i;
const MESH = /\.(json|ya?ml)$/i;
const LAYOUT = /\.layout\.json$/i;
const POLICY_OR_RESULT = /\b(products|batches)["']?\s*:/;

const withoutExtension = (path) => path.replace(/(?<=[^/])\.[^./]*$/, "");

async function* walk(entry, inFolder) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => entry.file(resolve, reject));
    yield { file, path: entry.fullPath.slice(1), inFolder };
    return;
  }
  const reader = entry.createReader();
  for (let group; (group = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length; ) {
    for (const child of group) if (!child.name.startsWith(".")) yield* walk(child, true);
  }
}

export const named = (file) => ({ file, path: file.name, inFolder: false });

// A drop's items can be read only until its event handler first waits, so they are all taken at once.
export async function filesOf(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const found = [];
  for (const [entry, file] of items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()])) {
    if (entry) for await (const inside of walk(entry, false)) found.push(inside);
    else found.push(named(file));
  }
  return found;
}

// Plain ASCII needs no decoding. For the rest, the daemon knows the encodings that editors save in.
async function textOf(file) {
  const text = await file.text();
  if (!/[^\t\n -~]/.test(text)) return text;
  const reply = await post("/decode", file);
  if (!reply.ok) throw Object.assign(new Error(reply.error.message), { code: reply.error.code });
  return reply.text;
}

async function isUnit({ file, inFolder }) {
  if (!inFolder || CIRCUIT.test(file.name)) return true;
  return MESH.test(file.name) && !POLICY_OR_RESULT.test(await textOf(file).catch(() => ""));
}

// Returns the units in natural order, and the paths of the files that are neither a unit nor its layout.
export async function sortOut(found) {
  found.sort((a, b) => a.path.localeCompare(b.path, "en", { numeric: true }));
  const layouts = new Map(found.filter(({ path }) => LAYOUT.test(path)).map(({ path, file }) => [path, file]));
  const [units, uses] = [[], new Map()];
  for (const entry of found) {
    if (layouts.has(entry.path) || !(await isUnit(entry))) continue;
    const stem = withoutExtension(entry.file.name);
    uses.set(stem, (uses.get(stem) ?? 0) + 1);
    units.push({ ...entry, stem, layout: layouts.get(`${withoutExtension(entry.path)}.layout.json`) });
  }
  const used = new Set(units.flatMap((unit) => [unit.file, unit.layout]));
  return {
    units: units.map((unit) => ({ ...unit, serial: uses.get(unit.stem) === 1 ? unit.stem : unit.path })),
    skipped: found.filter(({ file }) => !used.has(file)).map(({ path }) => path),
  };
}

// The fields of the unit's submit message.
export async function contentOf({ serial, file, layout }, largest) {
  if (file.size > largest) throw new Error(`${file.name} is larger than limits.message_size`);
  const content = { serial, circuit: await textOf(file) };
  try {
    return layout ? { ...content, layout: JSON.parse(await textOf(layout)) } : content;
  } catch (error) {
    throw new Error(`${layout.name} is not a layout: ${error.message}`);
  }
}
