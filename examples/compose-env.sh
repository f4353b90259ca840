#!/bin/sh
# Writes new secrets for docker-compose.yml to .env, where Compose looks for them.
set -eu
cd "$(dirname "$0")/.."

if [ -e .env ]; then
    echo ".env exists and is kept: what is stored can be read only with its encryption key." >&2
    exit 0
fi
umask 077
for name in ORGS_ENCRYPTION_KEY ORGS_GATEWAY_SECRET ORGS_SERVICE_TOKEN; do
    echo "$name=$(head -c 32 /dev/urandom | base64)"
done > .env
