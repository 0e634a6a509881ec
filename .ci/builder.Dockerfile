# Stands in for the public Go image; builder-image supplies the context.
FROM scratch
COPY go /usr/local/go
COPY modules /modules
WORKDIR /tmp
ENV PATH=/usr/local/go/bin HOME=/root GOTOOLCHAIN=local GOPROXY=file:///modules GOSUMDB=off CGO_ENABLED=0
# Most of a cold build is the standard library, so compile that once, here.
RUN ["go", "build", "-trimpath", "net/http", "log/slog", "testing", "text/template"]
