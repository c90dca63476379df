# yaml-language-server: $schema=../docs/config.schema.json
# A starting point for your own digest. Paths are relative to this file. docs/config.md lists every key.
input: my-digest
substrate:
  loaded: 200
  unit: pmol
stop:
  ess: 400
  max_seconds: 3600
