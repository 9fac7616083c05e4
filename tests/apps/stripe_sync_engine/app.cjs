// Supabase's Stripe Sync Engine. `node app.cjs set-up` makes its tables, and `node app.cjs` serves.
// REVALIDATE lists the kinds of object that it reads from Stripe's API instead of from the event.
const { createServer } = require("node:http");
const { buffer } = require("node:stream/consumers");
const { StripeSync, runMigrations } = require("@supabase/stripe-sync-engine");
const Stripe = require("stripe");

const { DATABASE_URL, HOOKDRILL_API_URL, PORT, REVALIDATE, STRIPE_WEBHOOK_SECRET } = process.env;
const API_KEY = "sk_test_0";

function setUp() {
  // A failed migration is only logged.
  const error = (cause) => {
    throw cause;
  };
  const logger = { info() {}, error };
  return runMigrations({ databaseUrl: DATABASE_URL, schema: "stripe", logger });
}

function serve() {
  const engine = new StripeSync({
    poolConfig: { connectionString: DATABASE_URL },
    stripeSecretKey: API_KEY,
    stripeWebhookSecret: STRIPE_WEBHOOK_SECRET,
    revalidateObjectsViaStripeApi: REVALIDATE?.split(","),
  });
  // No option names the API's host, but the client is a public field.
  const { hostname, port } = new URL(HOOKDRILL_API_URL);
  engine.stripe = new Stripe(API_KEY, { host: hostname, port, protocol: "http", telemetry: false });

  // The package has no route. The project's own server logs any error and answers it with a 400.
  createServer(async (request, response) => {
    if (request.method !== "POST" || request.url !== "/webhooks") {
      response.statusCode = 404;
    } else {
      try {
        await engine.processWebhook(await buffer(request), request.headers["stripe-signature"]);
      } catch (error) {
        console.error(error);
        response.statusCode = 400;
      }
    }
    response.end();
  }).listen(PORT, "127.0.0.1");
}

if (process.argv[2] === "set-up") setUp();
else serve();
