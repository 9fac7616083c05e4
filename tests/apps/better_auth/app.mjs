// Better Auth with its Stripe plugin and one plan. `node app.mjs set-up` makes the tables and one
// user, and `node app.mjs` serves.
import { createServer } from "node:http";
import { stripe } from "@better-auth/stripe";
import { betterAuth } from "better-auth";
import { toNodeHandler } from "better-auth/node";
import pg from "pg";
import Stripe from "stripe";

const { CUSTOMER_ID, DATABASE_URL, HOOKDRILL_API_URL, PORT, PRICE_ID } = process.env;
const database = new pg.Pool({ connectionString: DATABASE_URL });

function options(stripeClient) {
  const plugin = stripe({
    stripeClient,
    stripeWebhookSecret: process.env.STRIPE_WEBHOOK_SECRET,
    subscription: { enabled: true, plans: [{ name: "basic", priceId: PRICE_ID }] },
  });
  return {
    database,
    baseURL: `http://127.0.0.1:${PORT}`,
    secret: "for tests only: Zq4vN8xK2mB7wR5tY9cJ3hL6",
    telemetry: { enabled: false },
    plugins: [plugin],
  };
}

async function setUp() {
  const { getMigrations } = await import("better-auth/db/migration");
  await (await getMigrations(options())).runMigrations();
  await database.query(
    `INSERT INTO "user" (id, name, email, "emailVerified", "stripeCustomerId")
     VALUES ('alex', 'Alex', 'alex@example.com', true, $1)`,
    [CUSTOMER_ID],
  );
  await database.end();
}

function serve() {
  const { hostname: host, port } = new URL(HOOKDRILL_API_URL);
  const client = new Stripe("sk_test_0", { host, port, protocol: "http", telemetry: false });
  createServer(toNodeHandler(betterAuth(options(client)))).listen(PORT, "127.0.0.1");
}

if (process.argv[2] === "set-up") await setUp();
else serve();
