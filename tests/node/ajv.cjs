// Reads [{file, payloads}] and writes, per file, whether strict Ajv finds each payload valid.
const fs = require("node:fs");
const Ajv = require("ajv/dist/2020");
const addFormats = require("ajv-formats");

const ajv = addFormats(new Ajv({ strict: true }));
const verdicts = JSON.parse(fs.readFileSync(0, "utf8")).map(({ file, payloads }) => {
  const validate = ajv.compile(JSON.parse(fs.readFileSync(file, "utf8")));
  return payloads.map((payload) => validate(payload));
});
console.log(JSON.stringify(verdicts));
