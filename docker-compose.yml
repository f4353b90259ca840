# A whole supergraph on one machine, for trying things out:
#
#   examples/compose-env.sh && docker compose up --build
#
# http://127.0.0.1:8080 is the front door, with /console and /graphql as production has them. Its identity provider signs
# anyone in as anyone, and the router's own port believes any x-user-id. Keep the ports on loopback.

services:
  mongodb:
    # The 8.0 image does not start on Linux 6.19 to 7.0.13 (SERVER-121912). A volume that 8.0 wrote still needs it.
    image: mongo:7.0
    command: [--replSet, orgs, --bind_ip_all]
    volumes:
      - mongodb:/data/db
    healthcheck:
      # Makes the replica set on the first start, and is healthy once this node takes writes.
      test:
        - CMD
        - mongosh
        - --quiet
        - --eval
        - |
          if (!db.hello().setName) rs.initiate({ _id: 'orgs', members: [{ _id: 0, host: 'mongodb:27017' }] });
          quit(db.hello().isWritablePrimary ? 0 : 1);
      interval: 5s
      timeout: 10s
      start_period: 60s

  orgs:
    build: .
    environment:
      ORGS_MONGODB_URI: mongodb://mongodb:27017/?replicaSet=orgs
      ORGS_ENCRYPTION_KEY: ${ORGS_ENCRYPTION_KEY:?run examples/compose-env.sh}
      ORGS_GATEWAY_SECRET: ${ORGS_GATEWAY_SECRET:?run examples/compose-env.sh}
      ORGS_SERVICE_TOKEN: ${ORGS_SERVICE_TOKEN:?run examples/compose-env.sh}
      ORGS_OIDC_ISSUER: http://127.0.0.1:4200
      ORGS_OIDC_AUDIENCE: orgs
      ORGS_OIDC_CLIENT_ID: console
      ORGS_OIDC_CLIENT_SECRET: development
      ORGS_PUBLIC_URL: http://127.0.0.1:8080
    ports:
      # For /internal and /metrics. GraphQL goes through the router.
      - 127.0.0.1:3006:3006
      # The provider's.
      - 127.0.0.1:4200:4200
    read_only: true
    cap_drop: [ALL]
    # Longer than a webhook attempt, so that deliveries in flight can end.
    stop_grace_period: 30s
    depends_on:
      mongodb: { condition: service_healthy }

  provider:
    build: { context: ., dockerfile: examples/Dockerfile, target: subgraphs }
    command: [node, examples/front-door/provider.mjs]
    init: true
    # So that the service and the browser find it at the same address, on loopback, where it needs no TLS.
    network_mode: service:orgs
    environment:
      ORGS_PUBLIC_URL: http://127.0.0.1:8080

  users:
    build: { context: ., dockerfile: examples/Dockerfile, target: subgraphs }
    command: [node, examples/subgraphs/users.mjs]
    init: true

  malets:
    build: { context: ., dockerfile: examples/Dockerfile, target: subgraphs }
    command: [node, examples/subgraphs/malets.mjs]
    init: true
    environment:
      ORGS_URL: http://orgs:3006
      ORGS_SERVICE_TOKEN: ${ORGS_SERVICE_TOKEN:?run examples/compose-env.sh}

  router:
    build: { context: ., dockerfile: examples/Dockerfile, target: router }
    environment:
      APOLLO_TELEMETRY_DISABLED: "true"
      ROUTER_LISTEN: 0.0.0.0:4100
      ORGS_GATEWAY_SECRET: ${ORGS_GATEWAY_SECRET:?run examples/compose-env.sh}
    ports:
      - 127.0.0.1:4100:4100
    depends_on:
      orgs: { condition: service_healthy }
      users: { condition: service_started }
      malets: { condition: service_started }

  front-door:
    image: nginx:1.28
    volumes:
      - ./examples/front-door/nginx.conf.template:/etc/nginx/templates/default.conf.template:ro
    environment:
      FRONT_DOOR_LISTEN: "8080"
      ORGS_ADDR: orgs:3006
      ROUTER_ADDR: router:4100
      FRONTEND_ORIGIN: ${FRONTEND_ORIGIN:-http://localhost:5173}
    ports:
      - 127.0.0.1:8080:8080
    depends_on:
      provider: { condition: service_started }
      router: { condition: service_started }

volumes:
  mongodb:
