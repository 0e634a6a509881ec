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

// switchedOff is the fallback of the settings whose flag takes no value.
const switchedOff = "false"

func (s setting) isSwitch() bool { return s.fallback == switchedOff }

// A parser stores a setting's text in its field. Its error says what is wanted.
type parser func(text string) error

// settings is the one table behind flags, variables and the file. Its parsers
// write to c.
func (c *serveConfig) settings() []setting {
	return []setting{
		{"data-dir", "./carbonmq-data", "keep messages and topology in `DIR`", nonEmpty(&c.DataDir)},
		{"amqp-listen", "localhost:5672", "serve AMQP on `HOST:PORT`, or off; port 0 picks a free one", hostPort(&c.AMQPListen)},
		{"http-listen", "localhost:15672", "serve HTTP on `HOST:PORT`, or off; port 0 picks a free one", hostPort(&c.HTTPListen)},
		{"amqps-listen", server.Off, "serve AMQP over TLS on `HOST:PORT`, such as :5671", hostPort(&c.AMQPSListen)},
		{"https-listen", server.Off, "serve HTTP over TLS on `HOST:PORT`, such as :15671", hostPort(&c.HTTPSListen)},
		{"tls-cert", "", "the server's certificate and chain in a PEM `FILE`, reloaded when it changes", nonEmpty(&c.TLSCertFile)},
		{"tls-key", "", "the certificate's key in a PEM `FILE`", nonEmpty(&c.TLSKeyFile)},
		{"tls-client-ca", "", "let certificates from the authorities in the PEM `FILE` log in by SASL EXTERNAL", nonEmpty(&c.TLSClientCAFile)},
		{"tls-require-client-cert", switchedOff, "refuse TLS clients without such a certificate", boolean(&c.TLSRequireClientCert)},
		{"tls-no-cert-login", switchedOff, "never offer SASL EXTERNAL, so that clients with a certificate log in by password", boolean(&c.TLSNoCertLogin)},
		{"websocket-origins", "", "let pages of these `SITES` connect to /ws, as in https://a.example,https://b.example", commaList(&c.WebSocketOrigins)},
		{"definitions", "", "import the JSON `FILE` of definitions at start", nonEmpty(&c.DefinitionsFile)},
		{"log-level", "info", "log from `LEVEL` up: trace, debug, info, warn or error", logLevel(&c.logLevel)},
		{"default-user", "guest", "`NAME` of the first user; guest can log in over loopback only", nonEmpty(&c.DefaultUser)},
		{"default-pass", "guest", "`PASSWORD` of the first user; prefer the variable, as ps shows flags", nonEmpty(&c.DefaultPassword)},
		{"product-name", "CarbonMQ", "product `NAME` told to clients, for those that insist on RabbitMQ", nonEmpty(&c.ProductName)},
		{"node-name", "carbonmq@HOST", "`NAME` of this node in the API and to clients", nonEmpty(&c.NodeName)},
		{"cluster-peers", "", "be one of these `NODES`, as in n1=host1:25672,n2=host2:25672,n3=host3:25672", peerList(&c.ClusterPeers)},
		{"cluster-listen", "", "serve the other nodes on `HOST:PORT` (default: this node's address in cluster-peers)", hostPort(&c.ClusterListen)},
		{"cluster-secret", "", "`SECRET` that all nodes share, of 16 characters or more; prefer the variable", nonEmpty(&c.ClusterSecret)},
		{"cluster-groups", "6", "spread a new cluster's durable queues over `N` groups, at most 64", positive(&c.ClusterGroups)},
		{"cluster-replicas", "3", "keep each group of a new cluster on `N` nodes, 3 or 5", positive(&c.ClusterReplicas)},
		{"metrics-names", switchedOff, "name queues, exchanges and virtual hosts in /metrics, which needs no login", boolean(&c.MetricsNames)},
		{"disk-free-limit", "50MiB", "hold publishers back while the disk has less than `SIZE` free", byteSize(&c.MinFreeDiskBytes, mebibyte, largestLimitBytes)},
		{"memory-limit", "", "hold publishers back above `SIZE` of memory (default: 60% of the machine's or container's)", byteSize(&c.MaxMemoryBytes, mebibyte, largestLimitBytes)},
		{"max-connections", "", "refuse AMQP connections beyond `N` (default: what ulimit -n allows, up to 100000)", positive(&c.MaxConnections)},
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
		usage := fmt.Sprintf("%s [$%s]", s.usage, variableName(s.name))
		if s.isSwitch() {
			flags[i] = &cli.BoolFlag{Name: s.name, Usage: usage, DisableDefaultText: true}
		} else {
			flags[i] = &cli.StringFlag{Name: s.name, Usage: usage, DefaultText: s.fallback}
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

func boolean(field *bool) parser {
	return func(text string) error {
		switch strings.ToLower(strings.TrimSpace(text)) {
		case "true", "yes", "on", "1":
			*field = true
		case "false", "no", "off", "0":
			*field = false
		default:
			return fmt.Errorf("%q is neither true nor false", text)
		}
		return nil
	}
}

func positive(field *int) parser {
	return func(text string) error {
		n, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil || n < 1 {
			return fmt.Errorf("%q is not a whole number of 1 or more", text)
		}
		*field = n
		return nil
	}
}

func commaList(field *[]string) parser {
	return func(text string) error {
		*field = strings.Fields(strings.ReplaceAll(text, ",", " "))
		return nil
	}
}

func peerList(field *map[string]string) parser {
	return func(text string) error {
		*field = map[string]string{}
		for peer := range strings.FieldsSeq(strings.ReplaceAll(text, ",", " ")) {
			name, address, ok := strings.Cut(peer, "=")
			if !ok {
				return fmt.Errorf("%q is not NAME=HOST:PORT; write n1=host1:25672, say", peer)
			} else if _, twice := (*field)[name]; twice {
				return fmt.Errorf("node %s is listed twice", name)
			}
			(*field)[name] = address
		}
		return nil
	}
}

func hostPort(field *string) parser {
	return func(text string) error {
		text = strings.TrimSpace(text)
		if strings.EqualFold(text, server.Off) {
			*field = server.Off
			return nil
		}
		_, port, err := net.SplitHostPort(text)
		if err == nil {
			_, err = strconv.ParseUint(port, 10, 16)
		}
		if err != nil {
			return fmt.Errorf("%q is not HOST:PORT; write localhost:5672, say, :5672 for every interface, or off", text)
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
	gibibyte = 1 << 30

	largestMessageBytes = 512 * mebibyte
	largestLimitBytes   = 1 << 50
)

// sizeUnits leaves out KB, MB and GB, which mean either of two sizes.
var sizeUnits = map[string]int64{"": 1, "b": 1, "kib": kibibyte, "mib": mebibyte, "gib": gibibyte}

func byteSize[N int | int64](field *N, least, most int64) parser {
	return func(text string) error {
		size := strings.ToLower(strings.TrimSpace(text))
		suffix := strings.TrimLeft(size, "0123456789")
		n, err := strconv.ParseInt(strings.TrimSuffix(size, suffix), 10, 64)
		unit, known := sizeUnits[strings.TrimSpace(suffix)]
		if err != nil || !known {
			return fmt.Errorf("%q is not a size; write a whole number of bytes, KiB, MiB or GiB, as in 16MiB", text)
		}
		if n > most/unit || n*unit < least {
			return fmt.Errorf("%q is out of range; use %d bytes to %dMiB", text, least, most/mebibyte)
		}
		*field = N(n * unit)
		return nil
	}
}
