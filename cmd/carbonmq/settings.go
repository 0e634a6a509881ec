package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/server"
)

// serveConfig is what the settings of serve add up to.
type serveConfig struct {
	server.Config
	logLevel zerolog.Level
}

// A setting is a flag of serve, a variable and a key in the config file at once.
type setting struct {
	name     string
	fallback string // shown in the help; the server applies its own defaults
	usage    string
	parse    parser
}

// A parser stores a setting's text in its field. Its error says what is wanted.
type parser func(text string) error

// settings is the one table behind flags, variables and the file. Its parsers
// write to c.
func (c *serveConfig) settings() []setting {
	return []setting{
		{"data-dir", "./carbonmq-data", "keep messages and topology in `DIR`", nonEmpty(&c.DataDir)},
		{"amqp-listen", "localhost:5672", "serve AMQP on `HOST:PORT`; port 0 picks a free one", hostPort(&c.AMQPListen)},
		{"http-listen", "localhost:15672", "serve HTTP on `HOST:PORT`; port 0 picks a free one", hostPort(&c.HTTPListen)},
		{"definitions", "", "declare the queues, exchanges and bindings in the JSON `FILE` at start", nonEmpty(&c.DefinitionsFile)},
		{"log-level", "info", "log from `LEVEL` up: trace, debug, info, warn or error", logLevel(&c.logLevel)},
		{"default-user", "guest", "`NAME` of the first user; guest can log in over loopback only", nonEmpty(&c.DefaultUser)},
		{"default-pass", "guest", "`PASSWORD` of the first user; prefer the variable, as ps shows flags", nonEmpty(&c.DefaultPassword)},
		{"product-name", "CarbonMQ", "product `NAME` told to clients, for those that insist on RabbitMQ", nonEmpty(&c.ProductName)},
		{"max-message-size", "16MiB", "refuse messages above `SIZE`, at most 512MiB", byteSize(&c.MaxMessageBytes, 1, largestMessageBytes)},
		{"max-frame-size", "128KiB", "refuse frames above `SIZE`", byteSize(&c.MaxFrameBytes, 4*kibibyte, 16*mebibyte)},
		{"handshake-timeout", "10s", "drop a client that has not logged in after `DURATION`", duration(&c.HandshakeTimeout)},
		{"idle-timeout", "30s", "ask clients for a frame every `DURATION`", duration(&c.IdleTimeout)},
	}
}

const configFlag = "config"

func variableName(flag string) string {
	return "CARBONMQ_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// settingFlags names each variable in the usage text and not in EnvVars:
// urfave/cli would hide which of the two a bad value came from.
func settingFlags() []cli.Flag {
	all := append([]setting{{name: configFlag, usage: "read settings from the TOML `FILE`"}}, new(serveConfig).settings()...)
	flags := make([]cli.Flag, len(all))
	for i, s := range all {
		flags[i] = &cli.StringFlag{
			Name:        s.name,
			Usage:       fmt.Sprintf("%s [$%s]", s.usage, variableName(s.name)),
			DefaultText: s.fallback,
		}
	}
	return flags
}

// loadSettings applies the file, then the variables, then the flags, so that
// each overrides the last and a bad value is reported even if overridden.
func loadSettings(c *cli.Context) (*serveConfig, error) {
	config := &serveConfig{logLevel: zerolog.InfoLevel}
	settings := config.settings()
	if path := cmp.Or(c.String(configFlag), os.Getenv(variableName(configFlag))); path != "" {
		if err := applyConfigFile(path, settings); err != nil {
			return nil, err
		}
	}
	for _, s := range settings {
		// Compose files and shells often pass on an unset variable as an empty one.
		if text := os.Getenv(variableName(s.name)); text != "" {
			if err := s.parse(text); err != nil {
				return nil, fmt.Errorf("%s: %w", variableName(s.name), err)
			}
		}
		if c.IsSet(s.name) {
			if err := s.parse(c.String(s.name)); err != nil {
				return nil, usageError{fmt.Errorf("--%s: %w", s.name, err)}
			}
		}
	}
	return config, nil
}

func nonEmpty(field *string) parser {
	return func(text string) error {
		if text == "" {
			return errors.New("the value is empty; give one or leave the setting out")
		}
		*field = text
		return nil
	}
}

func hostPort(field *string) parser {
	return func(text string) error {
		text = strings.TrimSpace(text)
		_, port, err := net.SplitHostPort(text)
		if err == nil {
			_, err = strconv.ParseUint(port, 10, 16)
		}
		if err != nil {
			return fmt.Errorf("%q is not HOST:PORT; write localhost:5672, say, or :5672 for every interface", text)
		}
		*field = text
		return nil
	}
}

func logLevel(field *zerolog.Level) parser {
	return func(text string) error {
		for level := zerolog.TraceLevel; level <= zerolog.ErrorLevel; level++ {
			if strings.EqualFold(strings.TrimSpace(text), level.String()) {
				*field = level
				return nil
			}
		}
		return fmt.Errorf("%q is not a log level; use trace, debug, info, warn or error", text)
	}
}

func duration(field *time.Duration) parser {
	return func(text string) error {
		d, err := time.ParseDuration(strings.TrimSpace(text))
		if err != nil || d < time.Millisecond {
			return fmt.Errorf("%q is not a duration of 1ms or more; write it with a unit, as in 30s", text)
		}
		*field = d
		return nil
	}
}

const (
	kibibyte = 1 << 10
	mebibyte = 1 << 20

	largestMessageBytes = 512 * mebibyte
)

// sizeUnits leaves out KB and MB, which mean either of two sizes.
var sizeUnits = map[string]int{"": 1, "b": 1, "kib": kibibyte, "mib": mebibyte}

func byteSize(field *int, least, most int) parser {
	return func(text string) error {
		size := strings.ToLower(strings.TrimSpace(text))
		suffix := strings.TrimLeft(size, "0123456789")
		n, err := strconv.Atoi(strings.TrimSuffix(size, suffix))
		unit, known := sizeUnits[strings.TrimSpace(suffix)]
		if err != nil || !known {
			return fmt.Errorf("%q is not a size; write a whole number of bytes, KiB or MiB, as in 16MiB", text)
		}
		if n > most/unit || n*unit < least {
			return fmt.Errorf("%q is out of range; use %d bytes to %dMiB", text, least, most/mebibyte)
		}
		*field = n * unit
		return nil
	}
}
