// Bolt for JavaScript, as its quick start has it: the app answers a mention.
const { App } = require("@slack/bolt");

const { HOOKDRILL_API_URL: api, SLACK_WEBHOOK_SECRET: signingSecret, PORT } = process.env;
if (!api) throw new Error("set HOOKDRILL_API_URL");

const app = new App({ token: "xoxb-test", signingSecret, clientOptions: { slackApiUrl: `${api}/api/` } });

app.event("app_mention", async ({ event, say }) => {
  await say(`Hello, <@${event.user}>`);
});

app.start({ host: "127.0.0.1", port: Number(PORT) });
