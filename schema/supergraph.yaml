# The subgraphs of the example supergraph, in Rover's format. `node schema/compose.mjs` composes them.
# The URLs are those inside docker-compose.yml; router.yaml lets the environment replace them.
federation_version: =2.14.4
subgraphs:
  orgs:
    routing_url: http://orgs:3006/graphql
    schema:
      file: ./orgs.graphql
  users:
    routing_url: http://users:4001/graphql
    schema:
      file: ../examples/subgraphs/users.graphql
  malets:
    routing_url: http://malets:4002/graphql
    schema:
      file: ../examples/subgraphs/malets.graphql
