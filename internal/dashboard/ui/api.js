// The JSON API, which sits beside the folder that this file came from.

const patience = 15000;

// request fails with an Error whose status is 0 if nothing answered.
async function request(method, route, params) {
  const url = new URL(`../api/${route}`, import.meta.url);
  url.search = new URLSearchParams(Object.entries(params).filter(([, value]) => value !== ""));
  let reply;
  try {
    reply = await fetch(url, { method, signal: AbortSignal.timeout(patience) });
  } catch {
    throw Object.assign(new Error("The service is not answering"), { status: 0 });
  }
  const body = await reply.json().catch(() => null);
  if (reply.ok && body) return body;
  throw Object.assign(new Error(body?.error ?? `The reply was not the inspector's (status ${reply.status})`), { status: reply.status, partial: body?.partial });
}

export const get = (route, params = {}) => request("GET", route, params);
// getIfThere gives null for what the inspector does not have.
export const getIfThere = (route, params) => get(route, { ...params, optional: 1 }).then((reply) => (reply.missing ? null : reply));
export const post = (route, params) => request("POST", route, params);
