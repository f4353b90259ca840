# Sections that you may add to schema/router.yaml. scripts/check-router runs with all of them.

# The router sends a query's hash, and its text only when this service asks for it.
apq:
  subgraph:
    subgraphs:
      orgs: { enabled: true }

traffic_shaping:
  subgraphs:
    orgs: { compression: gzip } # or br, or deflate

# For a frontend on another origin that sends cookies.
cors:
  policies:
    - origins: [https://app.example.com]
      allow_credentials: true
