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
    # Imports point one way:
    # cmd -> server -> listeners -> broker -> routing, storage, message.
    depguard:
      rules:
        leaves:
          files: ["**/routing/**", "**/storage/**", "**/message/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/broker
              desc: routing, storage and message sit below the broker
        routing:
          files: ["**/routing/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/storage
              desc: routing is pure matching and keeps nothing on disk
        core:
          files: ["**/broker/**", "**/routing/**", "**/storage/**", "**/message/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/amqp10
              desc: the core does not know its listeners
            - pkg: github.com/carbonmq/carbonmq/amqp091
              desc: the core does not know its listeners
            - pkg: github.com/carbonmq/carbonmq/server
              desc: server wires the core, never the reverse
        amqp10:
          files: ["**/amqp10/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/amqp091
              desc: a rule that both listeners need belongs in broker
        amqp091:
          files: ["**/amqp091/**"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/amqp10
              desc: a rule that both listeners need belongs in broker
        listeners:
          files: ["**/amqp10/*.go", "**/amqp091/*.go", "!$test"]
          deny:
            - pkg: github.com/carbonmq/carbonmq/server
              desc: server wires the listeners, never the reverse
            - pkg: github.com/carbonmq/carbonmq/storage
              desc: a listener reaches the disk only through broker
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
