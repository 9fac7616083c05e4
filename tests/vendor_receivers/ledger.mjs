// What the Node receivers share: an app that records effects, and its server.
import { express } from "../node/libraries.mjs";

const seen = new Set();
const effects = new Map();

// Nothing is awaited between the test and the mark, so this is atomic.
export function actOnce(id) {
  if (seen.has(id)) return;
  effects.set(id, (effects.get(id) ?? 0) + 1);
  seen.add(id);
}

export function serve(hook) {
  const app = express();
  app.set("env", "test");
  app.post("/hook", express.text({ type: () => true, limit: "25mb" }), hook);
  app.get("/effects/:id", (req, res) => res.json({ count: effects.get(req.params.id) ?? 0 }));
  app.listen(Number(process.env.PORT), "127.0.0.1");
}
