package metrics

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
)

const prefix = "carbonmq_"

// A figure is a metric, and how to read it from a T.
type figure[T any] struct {
	name, help string
	read       func(*T) float64
}

type describedFigure[T any] struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
	read func(*T) float64
}

// describe makes counters of the figures whose names end in _total, and gauges of
// the others.
func describe[T any](labels []string, figures []figure[T]) []describedFigure[T] {
	described := make([]describedFigure[T], len(figures))
	for i, f := range figures {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(f.name, "_total") {
			kind = prometheus.CounterValue
		}
		described[i] = describedFigure[T]{prometheus.NewDesc(prefix+f.name, f.help, labels, nil), kind, f.read}
	}
	return described
}

func collect[T any](to chan<- prometheus.Metric, figures []describedFigure[T], from *T, labels ...string) {
	for _, f := range figures {
		to <- prometheus.MustNewConstMetric(f.desc, f.kind, f.read(from), labels...)
	}
}

// label makes a name valid UTF-8 by writing stray bytes as %XX. It escapes % too,
// so that two names never share a series.
func label(name string) string {
	if utf8.ValidString(name) && !strings.Contains(name, "%") {
		return name
	}
	var escaped []byte
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		if r == '%' || r == utf8.RuneError && size == 1 {
			escaped = fmt.Appendf(escaped, "%%%02X", name[0])
		} else {
			escaped = append(escaped, name[:size]...)
		}
		name = name[size:]
	}
	return string(escaped)
}
