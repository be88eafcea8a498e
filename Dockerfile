# This image has not been built by the project: its CI has no container runtime.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o /xrprobe ./cmd/xrprobe

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /xrprobe /xrprobe
USER 65534:65534
# Run with --network host: SIP and SDP carry addresses that port mapping does not rewrite.
ENTRYPOINT ["/xrprobe"]
CMD ["demo"]
