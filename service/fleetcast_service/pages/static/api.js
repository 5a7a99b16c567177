// Calls the public API. A call is `{path, method, json, files, options}`, or just its path.

const KEY = "fleetcast-key";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (secret) => sessionStorage.setItem(KEY, secret),
  forget: () => sessionStorage.removeItem(KEY),
};

/** A refusal, with the fields of the API's problem document. */
export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    Object.assign(this, { errors: [] }, document);
  }
}

/** The query leaves out what is null. */
export function path(steps, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null));
  return `v1/${steps.map(encodeURIComponent).join("/")}${String(given) && "?"}${given}`;
}

const asCall = (call) => (typeof call === "string" ? { path: call } : call);

async function send(given) {
  const { path, method, json, files, options, wait } = asCall(given);
  const headers = {};
  let body;
  if (key.get()) headers.Authorization = `Bearer ${key.get()}`;
  if (wait) headers.Prefer = `wait=${wait}`;
  if (json) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(json);
  } else if (files) {
    body = new FormData();
    for (const [table, file] of Object.entries(files)) body.append(table, file);
    body.append("options", JSON.stringify(options));
  }
  const reply = await fetch(path, { method, headers, body }).catch(() => {
    const also = files ? ", and choose the file again if it has changed on disk" : "";
    throw new Problem({ detail: `Fleetcast does not answer. Check that it is running${also}.` });
  });
  if (reply.ok) return reply;
  const unknown = { status: reply.status, detail: `The server answered ${reply.status}.` };
  throw new Problem(await reply.json().catch(() => unknown));
}

export async function ask(call) {
  const reply = await send(call);
  return reply.status === 204 ? null : reply.json();
}

/** Saves the reply as a file. A plain link could not carry the key. */
export async function download(call, name) {
  const reply = await send(call);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await reply.blob());
  link.download = reply.headers.get("Content-Disposition")?.match(/filename="(.+)"/)?.[1] ?? name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The same call for a POSIX shell. It names the key, and never shows it. */
export function curl(given) {
  const { path, method, json, files, options } = asCall(given);
  const url = quoted(new URL(path, document.baseURI).href);
  const lines = [method && !json ? `curl -X ${method} ${url}` : `curl ${url}`];
  if (key.get()) lines.push('-H "Authorization: Bearer $FLEETCAST_API_KEY"');
  if (json) {
    lines.push("-H 'Content-Type: application/json' -H 'Prefer: wait=60'");
    lines.push(`-d ${quoted(JSON.stringify(json))}`);
  }
  for (const [table, file] of Object.entries(files ?? {})) {
    lines.push(`-F ${quoted(`${table}=@"${file.name.replace(/["\\]/g, "\\$&")}"`)}`);
  }
  if (options) lines.push(`--form-string ${quoted(`options=${JSON.stringify(options)}`)}`);
  return lines.join(" \\\n  ");
}
