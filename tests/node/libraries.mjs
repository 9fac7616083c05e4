// Modules elsewhere under tests/ get their packages here, since `import` ignores NODE_PATH.
import "@shopify/shopify-api/adapters/node";

export { default as express } from "express";
export { verify as verifyGitHub } from "@octokit/webhooks-methods";
export { ApiVersion, LogSeverity, shopifyApi } from "@shopify/shopify-api";
