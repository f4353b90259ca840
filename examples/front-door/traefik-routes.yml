# The front door's routes for Traefik 3.7. They ask /auth/verify who is calling, and give the router that answer in place of
# whatever the client claimed. traefik.sh starts Traefik with this file, and describes the variables.
#
# A path without a route gets 404. Among those are /internal and /metrics.

http:
  routers:
    # A GET's query is logged, so clients send an invitation's token by POST.
    graphql:
      entryPoints: [front-door]
      rule: Path(`/graphql`)
      middlewares: [cors, unauthenticated, forbidden, no-claims, verify, body-limit]

    # These two routes see the request after `verify`. In an organization that is not active, a member has no permissions,
    # and Traefik would pass that on as an empty header.
    with-permissions:
      parentRefs: [graphql]
      rule: HeaderRegexp(`X-Org-Permissions`, `.`)
      service: router
    without-permissions:
      parentRefs: [graphql]
      rule: "!HeaderRegexp(`X-Org-Permissions`, `.`)"
      middlewares: [no-permissions]
      service: router

    # The console signs people in by itself, and a company's directory shows a token of its own. The service limits their
    # bodies, since Traefik's limit would also hold back a whole download until its end.
    console-and-scim:
      entryPoints: [front-door]
      rule: PathRegexp(`^/(console|scim/v2)(/|$)`)
      middlewares: [no-claims, no-organization]
      service: orgs
      # The console's paths hold invitation tokens, and SCIM's filters hold people's addresses.
      observability:
        accessLogs: false
        tracing: false

    home:
      entryPoints: [front-door]
      rule: Path(`/`)
      middlewares: [to-console]
      service: noop@internal

  middlewares:
    # It comes first, so that it answers a browser's preflight and a frontend can read refusals too.
    cors:
      headers:
        # Add each further origin here.
        accessControlAllowOriginList: ['{{ env "FRONTEND_ORIGIN" }}']
        accessControlAllowCredentials: true
        accessControlAllowMethods: [GET, POST]
        # Traefik cannot allow whatever a browser asks for. Add any other header that your frontend sends.
        accessControlAllowHeaders:
          - apollo-require-preflight
          - apollographql-client-name
          - apollographql-client-version
          - authorization
          - content-encoding
          - content-type
          - idempotency-key
          - traceparent
          - tracestate
          - x-apollo-operation-name
          - x-org-id
          - x-request-id
        accessControlMaxAge: 600
        addVaryHeader: true
        # This removes the router's own, which could allow other origins.
        customResponseHeaders:
          Access-Control-Allow-Origin: ""

    # Traefik cannot write a response body, so it fetches each refusal from this service's /graphql with a query that is
    # sure to fail. The first query is sent without the token, and the second names no real organization.
    unauthenticated:
      errors:
        status: ["401"]
        service: orgs
        query: /graphql?query=%7BuserOrganizations%7Bid%7D%7D
        errorRequestHeaders: [X-Request-Id]
    forbidden:
      errors:
        status: ["403"]
        service: orgs
        query: /graphql?query=%7Bteams(orgId:%22none%22)%7Bid%7D%7D
        errorRequestHeaders: [X-Request-Id, Authorization]

    # An empty value removes the header. With a gateway secret, this service would believe a client's x-user-id.
    no-claims:
      headers:
        customRequestHeaders:
          X-Gateway-Secret: ""
          X-User-Id: ""
          X-User-Email: ""
          X-User-Name: ""
          X-User-Privileged: ""
          X-Org-Role: ""
          X-Org-Permissions: ""
    no-organization:
      headers:
        customRequestHeaders:
          X-Org-Id: ""
    no-permissions:
      headers:
        customRequestHeaders:
          X-Org-Permissions: ""

    verify:
      forwardAuth:
        address: 'http://{{ env "ORGS_ADDR" }}/auth/verify'
        authRequestHeaders: [Authorization, X-Org-Id, X-Request-Id, Traceparent]
        # Traefik removes the client's headers that match, and then copies the answer's. Some servers read x_user_id or
        # x.user.id as x-user-id, so the pattern takes any separator.
        authResponseHeadersRegex: (?i)^x[^a-z0-9](user|org|gateway)[^a-z0-9]
        trustForwardHeader: false
        maxResponseBodySize: 4096

    body-limit:
      buffering:
        maxRequestBodyBytes: 2097152
        memRequestBodyBytes: 2097152

    to-console:
      redirectRegex:
        regex: ^.*$
        replacement: /console

  services:
    orgs:
      loadBalancer:
        serversTransport: connections
        servers:
          - url: 'http://{{ env "ORGS_ADDR" }}'
    router:
      loadBalancer:
        serversTransport: connections
        servers:
          - url: 'http://{{ env "ROUTER_ADDR" }}'

  serversTransports:
    connections:
      forwardingTimeouts:
        dialTimeout: 3s
        idleConnTimeout: 4s
        responseHeaderTimeout: 60s
