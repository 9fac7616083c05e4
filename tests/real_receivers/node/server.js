// A clinic's PlusMedical receiver on Express and PostgreSQL: `npm start -- STYLE`.
const crypto = require("node:crypto");
const express = require("express");
const { Pool } = require("pg");

const secret = process.env.PLUSMEDICAL_WEBHOOK_SECRET;
if (!secret) throw new Error("PLUSMEDICAL_WEBHOOK_SECRET is not set");

const pool = new Pool({ connectionString: process.env.DATABASE_URL });
pool.on("error", (error) => console.error(error));

const SCHEMA = `
  CREATE TABLE IF NOT EXISTS processed_events (
    id text PRIMARY KEY, received_at timestamptz DEFAULT now());
  CREATE TABLE IF NOT EXISTS records (
    id text PRIMARY KEY, kind text, status text, email text,
    stage integer, event_time timestamptz, updated_at timestamptz DEFAULT now());
  CREATE TABLE IF NOT EXISTS notices (
    id bigserial PRIMARY KEY, patient_id text, message text, created_at timestamptz DEFAULT now());
  CREATE TABLE IF NOT EXISTS counters (name text PRIMARY KEY, total integer)`;

// PostgreSQL stores no NUL.
const text = (value) => (value == null ? null : String(value).replaceAll("\0", ""));

// The stage orders the events of one second.
const save = (stage) => (db, { type, created_at, data }) =>
  db.query(
    `INSERT INTO records (id, kind, status, email, stage, event_time)
     VALUES ($1, $2, $3, $4, $5, $6)
     ON CONFLICT (id) DO UPDATE SET status = $3, email = $4, stage = $5, event_time = $6,
       updated_at = now()
     WHERE (records.event_time, records.stage) <= (excluded.event_time, excluded.stage)`,
    [text(data.id), type.split(".")[0], text(data.status), text(data.email), stage, created_at],
  );

const notify = (db, { type, data }) =>
  db.query("INSERT INTO notices (patient_id, message) VALUES ($1, $2)", [
    text(data.patient?.id),
    `Your ${type.replace(".", " was ")}`,
  ]);

const count = (db, { type }) =>
  db.query(
    "INSERT INTO counters VALUES ($1, 1) ON CONFLICT (name) DO UPDATE SET total = counters.total + 1",
    [type],
  );

const WORK = new Map([
  ["appointment.created", [save(0), notify, count]],
  ["appointment.updated", [save(1)]],
  ["appointment.cancelled", [save(2), notify]],
  ["patient.created", [save(0), count]],
  ["patient.updated", [save(1)]],
  ["invoice.issued", [save(0), notify]],
  ["invoice.paid", [save(1), notify, count]],
  ["invoice.stornoed", [save(2), notify]],
  ["lab_order.validated", [notify]],
]);

async function work(db, event) {
  for (const step of WORK.get(event.type)) await step(db, event);
}

async function record(db, event) {
  const sql = "INSERT INTO processed_events (id) VALUES ($1) ON CONFLICT DO NOTHING";
  return (await db.query(sql, [text(event.id)])).rowCount === 1;
}

async function transaction(body) {
  const db = await pool.connect();
  try {
    await db.query("BEGIN");
    await body(db);
    await db.query("COMMIT");
  } catch (error) {
    await db.query("ROLLBACK");
    throw error;
  } finally {
    db.release();
  }
}

const handle = {
  "one-transaction": (event) =>
    transaction(async (db) => {
      if (await record(db, event)) await work(db, event);
    }),
  "id-before-work": async (event) => {
    if (await record(pool, event)) await transaction((db) => work(db, event));
  },
}[process.argv[2] ?? "one-transaction"];
if (!handle) throw new Error("The style is one-transaction or id-before-work");

function genuine(header, body) {
  const [, sent, digest] = header?.match(/^t=(\d{1,12}),v1=([0-9a-f]{64})$/) ?? [];
  if (!sent || Math.abs(Math.floor(Date.now() / 1000) - sent) > 300) return false;
  const expected = crypto.createHmac("sha256", secret).update(`${sent}.`).update(body).digest();
  return crypto.timingSafeEqual(expected, Buffer.from(digest, "hex"));
}

function parse(body) {
  try {
    return JSON.parse(body);
  } catch {
    return null;
  }
}

const app = express();
app.post("/hook", express.raw({ type: () => true, limit: "30mb" }), async (request, response) => {
  const body = request.body ?? Buffer.alloc(0);
  if (!genuine(request.get("X-PlusMedical-Signature"), body)) return response.sendStatus(401);
  const event = parse(body);
  if (!event?.id || !event.type) return response.sendStatus(400);
  if (!WORK.has(event.type)) return response.sendStatus(200);
  if (!event.data?.id || Number.isNaN(Date.parse(event.created_at))) return response.sendStatus(400);
  await handle(event);
  response.sendStatus(200);
});
app.use((error, request, response, next) => {
  if (!error.expose) console.error(error);
  response.sendStatus(error.status ?? 500);
});

pool.query(SCHEMA).then(() => app.listen(process.env.PORT, "127.0.0.1"));
