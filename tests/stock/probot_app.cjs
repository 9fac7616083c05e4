// Probot, with an app that sends a mail about each new issue.
const { generateKeyPairSync } = require("node:crypto");

const { HOOKDRILL_API_URL: api, GITHUB_WEBHOOK_SECRET: secret, PORT } = process.env;
if (!api) throw new Error("set HOOKDRILL_API_URL");

function app(probot) {
  probot.on("issues.opened", async ({ payload }) => {
    const body = JSON.stringify({ issue: payload.issue.node_id });
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch(`${api}/mail/send`, { method: "POST", headers, body });
    if (!answer.ok) throw new Error(`the mail service answered ${answer.status}`);
  });
}

// What a user would put in .env.
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
Object.assign(process.env, {
  APP_ID: "1",
  PRIVATE_KEY: privateKey.export({ type: "pkcs8", format: "pem" }),
  ...(secret !== undefined && { WEBHOOK_SECRET: secret }),
  HOST: "127.0.0.1",
  PORT,
  GHE_HOST: new URL(api).host,
  GHE_PROTOCOL: "http",
  WEBHOOK_PROXY_URL: "",
});

import("probot").then(({ run }) => run(app));
