// A sound receiver on GitHub's own library.
import { verifyGitHub } from "../node/libraries.mjs";
import { actOnce, serve } from "./ledger.mjs";

serve(async (req, res) => {
  const signature = req.get("X-Hub-Signature-256");
  if (!signature || !req.body || !(await verifyGitHub(process.env.SECRET, req.body, signature))) {
    return res.sendStatus(401);
  }
  const id = req.get("X-GitHub-Delivery");
  if (!id) return res.sendStatus(400);
  actOnce(id);
  res.sendStatus(202);
});
