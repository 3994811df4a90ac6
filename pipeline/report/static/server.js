// Talks to `tracequant review`. The saved report has no server, and carries its data itself.
export const live = "live" in document.body.dataset;
export const token = new URLSearchParams(location.search).get("token") ?? "";

export class Refusal extends Error {
  constructor({ kind, lines }) {
    super(lines.join("\n"));
    Object.assign(this, { kind, lines });
  }
}

export async function request(path, body) {
  const headers = { "X-Token": token, "Content-Type": "application/json" };
  const options = body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers };
  const response = await fetch(path, options).catch(() => null);
  if (!response) throw new Refusal({ kind: "gone", lines: [] });
  if (response.ok) return response;
  throw new Refusal(await response.json().catch(() => ({ kind: "fault", lines: [response.statusText] })));
}
