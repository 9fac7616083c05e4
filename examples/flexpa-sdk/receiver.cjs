// A receiver for Flexpa that fetches a patient's FHIR data with Flexpa's own SDK, and hands it to a
// records service. In a run of the suite, stubs.toml stands in for that service.
//
//     npm install
//     hookdrill check /hooks/flexpa --provider flexpa --start 'node receiver.cjs' --stubs stubs.toml
//
// It answers once the service has the data, so that Flexpa retries whatever fails. It keeps no state:
// the event's id is the call's idempotency key, so the service drops a duplicate.
const { createHmac, timingSafeEqual } = require("node:crypto");
const { createServer } = require("node:http");
const FlexpaClient = require("@flexpa/node-sdk").default;

const { FLEXPA_WEBHOOK_SECRET: secret, HOOKDRILL_API_URL: api, PORT = 3000 } = process.env;
// Without an address the SDK would call Flexpa itself, which an example must never do.
if (!secret || !api) throw new Error("set FLEXPA_WEBHOOK_SECRET and HOOKDRILL_API_URL");
const KEYS = ["pk_test_example", "sk_test_example"];
const LARGEST_BODY = 2 * 1024 * 1024;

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

// With the event's time, the service can tell that a retried sync_completed is older than an expiry.
async function store(event, authorization, records) {
  const answer = await fetch(`${api}/records`, {
    method: "POST",
    headers: { "Content-Type": "application/json", "Idempotency-Key": event.event_id },
    body: JSON.stringify({ authorization, state: event.event, at: event.timestamp, ...records }),
  });
  if (!answer.ok) throw new Error(`the records service answered ${answer.status}`);
}

async function webhook(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) if ((size += chunk.length) <= LARGEST_BODY) chunks.push(chunk);
  if (size > LARGEST_BODY) return 413;
  const body = Buffer.concat(chunks);
  const event = isGenuine(request.headers["x-flexpa-signature"], body) && parse(body);
  if (!event) return 400;
  const id = event.data?.patient_authorization_id;
  if (id) await store(event, id, event.event === "sync_completed" ? await fetchRecords(id) : {});
  return 200;
}

async function answer(request) {
  return request.method === "POST" && request.url === "/hooks/flexpa" ? webhook(request) : 404;
}

createServer(async (request, response) => {
  const status = await answer(request).catch((error) => {
    console.error(`${request.url}: ${error.message}`);
    return 500;
  });
  response.writeHead(status).end();
}).listen(PORT, "127.0.0.1");
