version: "2"

run:
  timeout: 10m
  tests: true
  build-tags: [browser, faults, smalldisk]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - makezero
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign

  settings:
    # Imports point one way: cmd -> server -> listeners, admin -> broker -> cluster ->
    # routing, storage, message. Tests may look upwards.
    depguard:
      rules:
        server:
          files: ["!$test", "!**/cmd/**", "!**/examples/**", "!**/integration/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/server
              desc: server wires the rest, never the reverse
        front-ends:
          files: ["!$test", "!**/server/*.go"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/amqp10
              desc: only server knows the front ends; a rule that two of them need belongs in broker
            - pkg: github.com/carbonmq/carbonmq/amqp091
              desc: only server knows the front ends; a rule that two of them need belongs in broker
            - pkg: github.com/carbonmq/carbonmq/internal/admin$
              desc: only server knows the front ends; a rule that two of them need belongs in broker
        listeners:
          files: ["!$test", "**/amqp10/*.go", "**/amqp091/*.go", "**/internal/management/*.go"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/storage
              desc: a listener reaches the disk only through broker
            - pkg: github.com/carbonmq/carbonmq/internal/cluster
              desc: a listener reaches other nodes only through broker
        below-broker:
          files: ["**/routing/*.go", "**/storage/*.go", "**/message/*.go", "**/internal/cluster/*.go", "**/internal/wire*/*.go"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/broker
              desc: this package sits below the broker
            - pkg: github.com/carbonmq/carbonmq/internal/cluster
              desc: only the broker drives the cluster
        routing:
          files: ["**/routing/*.go", "**/message/*.go"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/storage
              desc: matching and converting keep nothing on disk
        storage:
          files: ["**/storage/*.go", "**/internal/cluster/*.go"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/message
              desc: messages are only bytes here
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true

  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
    - goimports

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
