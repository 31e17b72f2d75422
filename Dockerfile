# The runtime image needs bash, and a glibc no older than that of the build image.
ARG BUILD_IMAGE=docker.io/library/rust:1.95-bookworm
ARG RUNTIME_IMAGE=docker.io/library/debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked \
    && mkdir -p /out/data \
    && strip -o /out/krylovd target/release/krylovd

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/krylovd /usr/local/bin/krylovd
# A new named volume takes its owner from this folder.
COPY --from=build --chown=10001:10001 /out/data /data
COPY LICENSE /usr/share/doc/krylovd/LICENSE
USER 10001:10001
ENV KRYLOVD_LISTEN=0.0.0.0:8080 KRYLOVD_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
# The slim image has no HTTP client, so bash opens the socket.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["bash", "-c", \
    "exec 3<>/dev/tcp/127.0.0.1/${KRYLOVD_LISTEN##*:} && printf 'GET /readyz HTTP/1.1\\r\\nHost: localhost\\r\\nConnection: close\\r\\n\\r\\n' >&3 && read -r _ status _ <&3 && [ \"$status\" = 200 ]"]
ENTRYPOINT ["krylovd"]
CMD ["serve"]
