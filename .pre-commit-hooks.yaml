- id: hookdrill-validate
  name: validate webhook fixtures
  description: Check webhook fixtures against their providers' schemas.
  entry: hookdrill validate
  language: python
  # JSON in a folder of webhook fixtures. A service that is only named for webhooks is not one.
  # Set `files` if yours are kept elsewhere.
  files: |
    (?ix)(^|/)(
      (tests?|__tests__|specs?|_*fixtures_*|testdata)/(.*/)?[^/]*webhook[^/]*/(.*/)?
      | [^/]*webhooks?[-_/](fixtures|payloads|events|samples|examples)/(.*/)?
      | webhooks?/
    )[^/]*\.(json|jsonl|ndjson)$
  exclude: |
    (?ix)(^|/)(
      node_modules/.* | \.[^/]* | [^/]*\.schema\.json
      | (package|package-lock|composer|[tj]sconfig|deno|project|nest-cli|vercel|function|host
        |appsettings|config|manifest|schema|openapi|swagger)(\.[^/]*)?\.json
    )$
  require_serial: true
