// The public API, and nothing else.

export class Problem extends Error {
  constructor(problem) {
    super(problem.detail);
    this.status = problem.status;
    this.errors = problem.errors?.length ? problem.errors : [{ loc: [], message: problem.detail }];
  }
}

const key = () => document.getElementById("key").value.trim();
const address = (route, query) => new URL(`v1/${route}${Object.keys(query).length ? "?" : ""}${new URLSearchParams(query)}`, document.baseURI);

async function send(route, body, query, accept, signal) {
  const isFile = body instanceof Blob;
  const headers = { Accept: accept, "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  if (key()) headers["X-API-Key"] = /^[!-~]+$/.test(key()) ? key() : "not a key";
  const reply = await fetch(address(route, query), { method: "POST", headers, body: isFile ? body : JSON.stringify(body), signal });
  if (reply.ok) return reply;
  const known = reply.headers.get("Content-Type") === "application/problem+json";
  throw new Problem(known ? await reply.json() : { status: reply.status, detail: `the server answered ${reply.status}` });
}

export async function post(route, body, { query = {}, signal, onProgress } = {}) {
  const reply = await send(route, body, query, "application/x-ndjson", signal);
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done; ) {
    const lines = (rest + chunk.value).split("\n");
    rest = lines.pop();
    for (const line of lines.map((each) => JSON.parse(each))) {
      signal?.throwIfAborted();
      if (line.error) throw new Problem(line.error);
      if (!line.progress) return line;
      onProgress?.(line.progress);
    }
  }
  throw new Problem({ detail: "the reply ended before its answer" });
}

export async function download(route, body, query, format) {
  const href = URL.createObjectURL(await (await send(route, body, { ...query, format }, "*/*")).blob());
  Object.assign(document.createElement("a"), { href, download: `${route.replace("/", "-")}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The key itself is left out, so that the command can be passed on.
export function asCurl(route, body, query = {}) {
  const start = `curl ${quoted(address(route, query).href)}${key() ? ' -H "X-API-Key: $TRANCHET_API_KEY"' : ""}`;
  if (body instanceof Blob) return `${start} --data-binary ${quoted(`@${body.name}`)}`;
  const fields = Object.entries(body).filter(([, value]) => value !== undefined);
  const lines = fields.map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)}`);
  return `${start} -H 'Content-Type: application/json' --data-binary @- <<'JSON'\n{\n${lines.join(",\n")}\n}\nJSON`;
}
