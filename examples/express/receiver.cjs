// A sound receiver for OpesCare, in Express. It has no database to watch, so it shows probes.
//
//     npm install && OPESCARE_WEBHOOK_SECRET=s PROBES=1 node receiver.cjs
//
// It keeps its state in memory to stay short. With a database, the lookup of the id and the work
// below must become one transaction: here they are atomic only because nothing is awaited.
const { createHmac, timingSafeEqual } = require("node:crypto");
const express = require("express");

const secret = process.env.OPESCARE_WEBHOOK_SECRET;
if (!secret) throw new Error("OPESCARE_WEBHOOK_SECRET is not set");

const seen = new Set();
const doomed = new Set();
const accessLog = [];
const consents = new Map();

function isGenuine(header, body) {
  const [, stamp, digest] = /^t=(\d{1,12}),v1=([0-9a-f]{64})$/.exec(header ?? "") ?? [];
  if (!digest || !Buffer.isBuffer(body)) return false;
  const mac = createHmac("sha256", secret).update(`${stamp}.`).update(body).digest();
  return timingSafeEqual(mac, Buffer.from(digest, "hex")) && Math.abs(Date.now() / 1000 - stamp) <= 300;
}

function parse(body) {
  try {
    const event = JSON.parse(body);
    return typeof event.id === "string" && typeof event.type === "string" ? event : null;
  } catch {
    return null;
  }
}

function handle(event) {
  if (doomed.delete(event.id)) throw new Error("a failure that the fault probe asked for");
  const grant = event.data?.grant_id;
  if (!grant || !["consent.granted", "consent.revoked"].includes(event.type)) return;
  accessLog.push({ eventId: event.id, grant });
  // A retried grant must not undo a later revocation.
  const at = Date.parse(event.created_at);
  if (at >= (consents.get(grant)?.at ?? 0)) consents.set(grant, { state: event.type, at });
}

const app = express();

// The raw bytes, whatever the type, with more room than the default 100 KB.
app.post("/hooks/opescare", express.raw({ type: () => true, limit: "2mb" }), (req, res) => {
  if (!isGenuine(req.get("X-OpesCare-Signature"), req.body)) return res.sendStatus(400);
  const event = parse(req.body);
  if (!event) return res.sendStatus(400);
  try {
    if (!seen.has(event.id)) handle(event);
  } catch (error) {
    console.error(`event ${event.id}: ${error.message}`);
    return res.sendStatus(500);
  }
  seen.add(event.id);
  res.json({ received: true });
});

if (process.env.PROBES) {
  // For tests only.
  app.get("/probe/effects/:id", (req, res) => {
    res.json(accessLog.filter((entry) => entry.eventId === req.params.id).length);
  });
  app.post("/probe/fault/:id", (req, res) => {
    doomed.add(req.params.id);
    res.sendStatus(204);
  });
  app.get("/probe/state/:id", (req, res) => {
    res.type("text").send(consents.get(req.params.id)?.state ?? "");
  });
}

app.listen(process.env.PORT ?? 3000, "127.0.0.1");
