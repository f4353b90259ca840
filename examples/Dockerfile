# What docker-compose.yml runs beside the service. The build context is the repository's root.

FROM node:22-bookworm-slim AS subgraphs
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
COPY examples/package.json examples/
RUN npm ci --workspace examples --include-workspace-root --omit=dev --ignore-scripts
COPY examples/front-door examples/front-door
COPY examples/subgraphs examples/subgraphs
USER node
ENV HOST=0.0.0.0

# Composed here and not committed, so that it cannot fall behind the subgraphs' schemas.
FROM subgraphs AS supergraph
COPY schema schema
RUN node schema/compose.mjs > /tmp/supergraph.graphql

FROM ghcr.io/apollographql/router:v2.17.0 AS router
COPY schema/router.yaml /dist/config/router.yaml
COPY --from=supergraph /tmp/supergraph.graphql /dist/schema/supergraph.graphql
ENV APOLLO_ROUTER_CONFIG_PATH=/dist/config/router.yaml \
    APOLLO_ROUTER_SUPERGRAPH_PATH=/dist/schema/supergraph.graphql
