// Calls to the service. Addresses are relative, so the page also works under a proxy's prefix.

const KEY = "roughstop-api-key";

/** An answer other than success. `status` is 0 if there was no answer at all. */
export class Problem extends Error {
  constructor(status, problem) {
    super(problem.detail ?? problem.title ?? `The service answered ${status}.`);
    this.status = status;
    this.errors = problem.errors ?? [];
  }

  get temporary() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export const apiKey = () => sessionStorage.getItem(KEY) ?? "";
export const setApiKey = (key) => sessionStorage.setItem(KEY, key);

/** Returns the answer's JSON, or a Blob if `file` is set. Throws a `Problem`; a refused key also fires an `unauthorized` event. */
export async function call(path, { headers = {}, file = false, ...options } = {}) {
  if (apiKey()) headers.Authorization = `Bearer ${apiKey()}`;
  let response, text;
  try {
    response = await fetch(path, { headers, ...options });
    if (file && response.ok) return await response.blob();
    text = await response.text();
  } catch (error) {
    if (options.signal?.aborted) throw error;
    throw new Problem(0, { detail: "The service cannot be reached." });
  }
  if (response.ok) return JSON.parse(text);
  if (response.status === 401) window.dispatchEvent(new Event("unauthorized"));
  const isJson = response.headers.get("Content-Type")?.includes("json");
  throw new Problem(response.status, isJson ? JSON.parse(text) : {});
}

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const resultFile = (id, format) => call(`${jobPath(id)}/result?format=${format}`, { file: true });

export function submit(route, request) {
  const headers = { "Content-Type": "application/json" };
  return call(`${route}?view=summary`, { method: "POST", headers, body: JSON.stringify(request) });
}

/** A POSIX shell command that submits the request. It names the key's variable, never the key. */
export function curlCommand(request) {
  const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const members = Object.entries(request).map(([name, value]) => `  "${name}": ${JSON.stringify(value)}`);
  return [
    `curl ${quote(new URL("price", document.baseURI).href)}`,
    "-H 'Content-Type: application/json'",
    "-H 'Prefer: wait=50'",
    ...(apiKey() ? ['-H "Authorization: Bearer $ROUGHSTOP_API_KEY"'] : []),
    `-d ${quote(`{\n${members.join(",\n")}\n}`)}`,
  ].join(" \\\n  ");
}
