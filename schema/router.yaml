# Apollo Router in front of this service, for docker-compose.yml and scripts/check-router alike.
#
# The router believes the x-user-* and x-org-* headers that reach it. In production, only a proxy that replaces the
# client's own may reach it, such as examples/front-door/nginx.conf.template.

supergraph:
  listen: ${env.ROUTER_LISTEN:-127.0.0.1:4100}
  path: /graphql
  introspection: true

health_check:
  listen: ${env.ROUTER_LISTEN:-127.0.0.1:4100}

override_subgraph_url:
  orgs: ${env.ORGS_SUBGRAPH_URL:-http://orgs:3006/graphql}
  users: ${env.USERS_SUBGRAPH_URL:-http://users:4001/graphql}
  malets: ${env.MALETS_SUBGRAPH_URL:-http://malets:4002/graphql}

# Headers are named one by one, so that a client's own x-gateway-secret is never passed on.
headers:
  all:
    request:
      operations:
        - propagate: { named: x-user-id }
        - propagate: { named: x-user-email }
        - propagate: { named: x-user-name }
        - propagate: { named: x-user-privileged }
        - propagate: { named: x-org-id }
        - propagate: { named: x-org-role }
        - propagate: { named: x-org-permissions }
        - propagate: { named: x-request-id }
        - propagate: { named: idempotency-key }
  subgraphs:
    # No other subgraph gets the secret: with it, one could call this service as anyone.
    orgs:
      request:
        operations:
          - insert:
              name: x-gateway-secret
              value: ${env.ORGS_GATEWAY_SECRET}

# Otherwise the router hides every subgraph error, and with it the code that clients act on.
include_subgraph_errors:
  all: true

telemetry:
  exporters:
    tracing:
      propagation:
        trace_context: true
