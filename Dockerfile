FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY schema/orgs.graphql schema/
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked --package orgs --bin orgs && cp target/release/orgs /orgs

FROM debian:bookworm-slim
# The certificates are for webhooks; curl is for the health check.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /orgs /usr/local/bin/orgs
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# Off loopback, the service refuses to start without ORGS_GATEWAY_SECRET.
ENV ORGS_LISTEN=0.0.0.0:3006
EXPOSE 3006
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s \
    CMD ["curl", "--fail", "--silent", "http://127.0.0.1:3006/readyz"]
ENTRYPOINT ["orgs"]
CMD ["serve"]
