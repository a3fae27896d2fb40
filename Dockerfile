ARG BASE=debian:bookworm-slim

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
# The caches keep the dependencies, which are most of the build, from one edit to the next.
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/source/target \
    cargo build --locked --release -p shuffle-worker -p shuffle-operator \
    && install -D --strip -t /out/usr/local/bin target/release/shuffle target/release/shuffle-operator \
    && install -D -m 644 -t /out/etc/ssl/certs /etc/ssl/certs/ca-certificates.crt

FROM ${BASE}
COPY --from=build /out/ /
COPY examples/ /examples/
WORKDIR /examples
USER 65532:65532
CMD ["shuffle", "--help"]
