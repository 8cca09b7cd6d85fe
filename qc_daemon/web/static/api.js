// The page acts through the same API as every other client.

const PATIENCE_MS = 60_000;

// Resolves to the daemon's reply, or to one of the same shape with the code "no_answer".
export async function post(path, body) {
  try {
    const response = await fetch(path, { method: "POST", body, signal: AbortSignal.timeout(PATIENCE_MS) });
    return await response.json();
  } catch {
    return { ok: false, error: { code: "no_answer", message: "the daemon did not answer" } };
  }
}

export const send = (op, message) => post(`/api/${op}`, JSON.stringify(message));
