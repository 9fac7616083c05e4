// A receiver for Flexpa that fetches a patient's FHIR data with Flexpa's own SDK.
//
//     npm install
//     FLEXPA_WEBHOOK_SECRET=s HOOKDRILL_API_URL=http://127.0.0.1:8750 PROBES=1 node receiver.cjs
//
// It answers once the data is stored, so that Flexpa retries whatever fails. It keeps its state in
// memory to stay short. With a database, `store` must become one transaction.
const { createHmac, timingSafeEqual } = require("node:crypto");
const { createServer } = require("node:http");
const FlexpaClient = require("@flexpa/node-sdk").default;

const { FLEXPA_WEBHOOK_SECRET: secret, HOOKDRILL_API_URL: api, PORT = 3000, PROBES } = process.env;
// Without an address the SDK would call Flexpa itself, which an example must never do.
if (!secret || !api) throw new Error("set FLEXPA_WEBHOOK_SECRET and HOOKDRILL_API_URL");
const KEYS = ["pk_test_example", "sk_test_example"];
const LARGEST_BODY = 2 * 1024 * 1024;

const handled = new Map(); // An event's id, and how often it took effect.
const authorizations = new Map(); // The latest event, and the records last fetched.

function isGenuine(header, body) {
  const [, stamp, digest] = /^t=(\d{1,12}),v1=([0-9a-f]{64})$/.exec(header ?? "") ?? [];
  if (!digest) return false;
  const mac = createHmac("sha256", secret).update(`${stamp}.`).update(body).digest();
  return timingSafeEqual(mac, Buffer.from(digest, "hex")) && Math.abs(Date.now() / 1000 - stamp) <= 300;
}

function parse(body) {
  try {
    const event = JSON.parse(body);
    return typeof event.event_id === "string" && typeof event.event === "string" ? event : null;
  } catch {
    return null;
  }
}

// Your app has the patient's token from the consent flow. This one has no such flow, so it redeems
// the authorization's id as a code, which only hookdrill's stand-in allows.
function clientFor(authorization) {
  const verifier = FlexpaClient.generateCodeVerifier();
  return FlexpaClient.fromAuthorizationCode(authorization, verifier, "https://example.com/back", KEYS[0], api);
}

async function fetchRecords(authorization) {
  const flexpa = await clientFor(authorization);
  const resources = (bundle) => (bundle.entry ?? []).map((entry) => entry.resource);
  const [patient, coverage, claims] = await Promise.all([
    flexpa.read("Patient", "$PATIENT_ID"),
    flexpa.search("Coverage", { patient: "$PATIENT_ID" }),
    flexpa.search("ExplanationOfBenefit", { patient: "$PATIENT_ID" }),
  ]);
  return { patient, coverage: resources(coverage), claims: resources(claims) };
}

// Nothing is awaited in here, so of two copies that were fetched at once, only one is stored.
function store(event, id, records) {
  if (handled.has(event.event_id)) return;
  handled.set(event.event_id, 1);
  if (!id) return;
  const known = authorizations.get(id) ?? { at: 0 };
  // A retried sync_completed must not hide that the authorization has expired since.
  const state = event.timestamp >= known.at ? { state: event.event, at: event.timestamp } : {};
  authorizations.set(id, { ...known, ...state, ...records });
}

async function webhook(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) if ((size += chunk.length) <= LARGEST_BODY) chunks.push(chunk);
  if (size > LARGEST_BODY) return [413];
  const body = Buffer.concat(chunks);
  const event = isGenuine(request.headers["x-flexpa-signature"], body) && parse(body);
  if (!event) return [400];
  if (handled.has(event.event_id)) return [200];
  const id = event.data?.patient_authorization_id;
  store(event, id, id && event.event === "sync_completed" ? await fetchRecords(id) : {});
  return [200];
}

// For tests only.
function probe(what, id) {
  if (what === "effects") return [200, JSON.stringify(handled.get(id) ?? 0)];
  if (what === "state") return [200, authorizations.get(id)?.state ?? ""];
  return what === "records" && authorizations.has(id) ? [200, JSON.stringify(authorizations.get(id))] : [404];
}

async function answer(request) {
  if (request.method === "POST" && request.url === "/hooks/flexpa") return webhook(request);
  const [, what, id] = /^\/probe\/(\w+)\/([^/]+)$/.exec(request.url) ?? [];
  return PROBES && what ? probe(what, id) : [404];
}

createServer(async (request, response) => {
  const [status, text] = await answer(request).catch((error) => {
    console.error(`${request.url}: ${error.message}`);
    return [500];
  });
  response.writeHead(status).end(text);
}).listen(PORT, "127.0.0.1");
