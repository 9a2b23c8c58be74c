FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=dev
RUN GOOS=$TARGETOS GOARCH=$TARGETARCH make build VERSION=$VERSION && mkdir /data

FROM scratch AS base
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/flagedge /flagedge
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV FLAGEDGE_DATA_DIR=/data TMPDIR=/data
VOLUME /data
ENTRYPOINT ["/flagedge"]

# With --target unleash, the image takes the place of Unleash Edge's.
FROM base AS unleash
ENV INTERFACE=0.0.0.0
EXPOSE 3063
HEALTHCHECK --interval=5s --timeout=3s --start-period=10s CMD ["/flagedge", "healthcheck", "--unleash"]
CMD ["unleash"]

FROM base
ENV FLAGEDGE_LISTEN=0.0.0.0:8016
EXPOSE 8016
HEALTHCHECK --interval=5s --timeout=3s --start-period=10s CMD ["/flagedge", "healthcheck"]
CMD ["serve"]
