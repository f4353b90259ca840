#!/bin/sh
# Starts Traefik 3.7 as the front door: the only way in from outside. Traefik cannot read a variable in its static
# configuration file, so those settings are flags here, and traefik-routes.yml has the rest. Arguments go on to Traefik.
#
#   FRONT_DOOR_LISTEN   a port or an address with a port, such as 8080 behind a load balancer that has TLS
#   ORGS_ADDR           host:port of this service, which has ORGS_OIDC_ISSUER and ORGS_GATEWAY_SECRET
#   ROUTER_ADDR         host:port of the router
#   FRONTEND_ORIGIN     the origin whose pages may call /graphql, such as https://shop.example.com
#
# Traefik ignores all flags if it finds a traefik.yml or traefik.toml in /etc/traefik, ~/.config or the working folder.
set -eu
: "${FRONT_DOOR_LISTEN:?}" "${ORGS_ADDR:?}" "${ROUTER_ADDR:?}" "${FRONTEND_ORIGIN:?}"

case $FRONT_DOOR_LISTEN in
    *:*) address=$FRONT_DOOR_LISTEN ;;
    *) address=:$FRONT_DOOR_LISTEN ;;
esac

exec traefik \
    --entrypoints.front-door.address="$address" \
    --entrypoints.front-door.http.maxheaderbytes=65536 \
    --providers.file.filename="$(dirname "$0")/traefik-routes.yml" \
    --providers.file.watch=false \
    --accesslog=true \
    --global.checknewversion=false \
    --global.sendanonymoususage=false \
    "$@"
