// Calls to the emulator that served this page. The token travels only in a header.

const [, root, named] = location.pathname.match(/^(.*?)(?:\/_sandbox\/([^/]*))?\/_hookdrill\//);
export const sandbox = named ?? "default";
export const pageOf = (name) =>
  `${root}${name === "default" ? "" : `/_sandbox/${encodeURIComponent(name)}`}/_hookdrill/`;

const STORED = "hookdrill.token";
let token = "";
try {
  token = sessionStorage.getItem(STORED) ?? "";
} catch {
  // Storage is blocked: the token is asked for on each page.
}

export const hasToken = () => token !== "";

export function useToken(given) {
  token = given;
  try {
    sessionStorage.setItem(STORED, token);
  } catch {
    // As above.
  }
}

/** `status` is 0 if there was no answer. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A tag for templates, which escapes each value as one part of a path. */
export const path = (texts, ...values) => String.raw(texts, ...values.map(encodeURIComponent));

/** `body` is an object, or JSON text. */
export async function call(method, target, body, signal) {
  const headers = new Headers({ "Content-Type": "application/json" });
  try {
    if (token) headers.set("Authorization", `Bearer ${token}`);
  } catch {
    throw new ApiError(401, "That cannot be a token.");
  }
  if (typeof body === "object") body = JSON.stringify(body);
  let response, answer;
  try {
    response = await fetch(target, { method, headers, body, signal, cache: "no-store" });
    answer = await response.text();
  } catch {
    throw new ApiError(0, "The emulator cannot be reached.");
  }
  try {
    answer = answer ? JSON.parse(answer) : null;
  } catch {
    throw new ApiError(response.status, `The answer was ${response.status}, and not JSON.`);
  }
  if (response.ok) return answer;
  throw new ApiError(response.status, answer?.message ?? `The answer was ${response.status}.`);
}
