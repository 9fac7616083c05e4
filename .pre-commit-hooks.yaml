- id: hookdrill-validate
  name: validate webhook fixtures
  description: Check webhook fixtures against their providers' schemas.
  entry: hookdrill validate
  language: python
  # JSON under a folder named for webhooks. Set `files` if yours are kept elsewhere.
  files: (?i)(^|/)[^/]*webhook[^/]*/.*\.(json|jsonl|ndjson)$
  require_serial: true
