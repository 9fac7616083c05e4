// Shopify's Express package, with a handler that sends a mail about each new order.
const { ApiVersion, DeliveryMethod } = require("@shopify/shopify-api");
const { shopifyApp } = require("@shopify/shopify-app-express");
const express = require("express");

const { HOOKDRILL_API_URL: api, SHOPIFY_WEBHOOK_SECRET: apiSecretKey, PORT } = process.env;
if (!api) throw new Error("set HOOKDRILL_API_URL");

// The package calls a shop only from its routes for OAuth, which are left out.
const shopify = shopifyApp({
  api: { apiKey: "test", apiSecretKey, apiVersion: ApiVersion.January26, hostName: `127.0.0.1:${PORT}` },
  auth: { path: "/api/auth", callbackPath: "/api/auth/callback" },
  webhooks: { path: "/api/webhooks" },
});

const webhookHandlers = {
  ORDERS_CREATE: {
    deliveryMethod: DeliveryMethod.Http,
    callbackUrl: shopify.config.webhooks.path,
    async callback(topic, shop, payload) {
      const body = JSON.stringify({ order: JSON.parse(payload).id });
      const headers = { "Content-Type": "application/json" };
      const answer = await fetch(`${api}/mail/send`, { method: "POST", headers, body });
      if (!answer.ok) throw new Error(`the mail service answered ${answer.status}`);
    },
  },
};

const app = express();
app.post(shopify.config.webhooks.path, shopify.processWebhooks({ webhookHandlers }));
app.listen(PORT, "127.0.0.1");
