// The page acts through the same API as every other client.

const PATIENCE_MS = 60_000;

// Resolves to the daemon's reply, or to one of the same shape with the code "no_answer".
export async function send(op, message) {
  try {
    const response = await fetch(`/api/${op}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(message),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return await response.json();
  } catch {
    return { ok: false, error: { code: "no_answer", message: "the daemon did not answer" } };
  }
}
