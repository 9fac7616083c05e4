// A sound receiver on Shopify's own library.
import { ApiVersion, LogSeverity, shopifyApi } from "../node/libraries.mjs";
import { actOnce, serve } from "./ledger.mjs";

const shopify = shopifyApi({
  apiKey: "test",
  apiSecretKey: process.env.SECRET,
  apiVersion: ApiVersion.April26,
  hostName: "localhost",
  isEmbeddedApp: false,
  logger: { level: LogSeverity.Error },
});

serve(async (req, res) => {
  const result = await shopify.webhooks.validate({
    rawBody: req.body ?? "",
    rawRequest: req,
    rawResponse: res,
  });
  if (!result.valid) return res.sendStatus(401);
  actOnce(result.webhookId);
  res.sendStatus(200);
});
