# Any image with Go on its PATH can be the builder. Commands use the exec
# form so that it needs no shell.
ARG BUILDER=golang:1.26

FROM ${BUILDER} AS build
ENV CGO_ENABLED=0
# The final image has no mkdir, so its data directory is copied from here.
WORKDIR /out/data
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
# The context has no .git, so "carbonmq version" knows only what it is told here.
ARG VERSION=
ENV GOFLAGS="'-ldflags=-s -w -X github.com/carbonmq/carbonmq/internal/version.release=${VERSION}'"
RUN ["go", "build", "-trimpath", "-o", "/out/carbonmq", "./cmd/carbonmq"]

FROM scratch AS broker
COPY --from=build /out/carbonmq /usr/local/bin/carbonmq
# A new volume takes its owner from this directory.
COPY --from=build --chown=65532:65532 /out/data /var/lib/carbonmq
ENV PATH=/usr/local/bin \
    CARBONMQ_DATA_DIR=/var/lib/carbonmq \
    CARBONMQ_AMQP_LISTEN=:5672 \
    CARBONMQ_HTTP_LISTEN=:15672
USER 65532:65532
VOLUME /var/lib/carbonmq
EXPOSE 5672 15672
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["carbonmq", "health"]
ENTRYPOINT ["carbonmq"]
CMD ["serve"]

FROM build AS build-integration
RUN ["go", "test", "-c", "-trimpath", "-vet=off", "-o", "/out/integration.test", "./integration"]

# The black-box suites and the command line, to aim at a broker elsewhere.
FROM scratch AS integration
COPY --from=build-integration /out/carbonmq /out/integration.test /usr/local/bin/
# Tests that start a broker of their own need a directory for it.
COPY --from=build --chown=65532:65532 /out/data /tmp
ENV PATH=/usr/local/bin
USER 65532:65532
ENTRYPOINT ["integration.test", "-test.timeout=5m"]
CMD ["-test.v"]

# The last stage is what a build without --target gives.
FROM broker
