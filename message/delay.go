package message

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/carbonmq/carbonmq/internal/wire10"
)

const (
	headerDelay = "x-delay"
	maxDelay    = 10 * 365 * 24 * time.Hour
)

// Delay returns how long the x-delay header asks a delayed-message exchange to
// hold m: zero if it is absent, null or not positive. The header counts
// milliseconds, as an integer, a whole float or the text of either. Any other
// value, and a delay of more than ten years, is an error.
func (m *Message) Delay() (time.Duration, error) {
	v, _ := m.wireHeader(headerDelay)
	if v == nil {
		return 0, nil
	}
	// A float64 is exact far beyond the limit.
	ms, err := delayNumber(v)
	switch {
	case err != nil:
		return 0, fmt.Errorf("bad value for '%s': %w, want a whole number of milliseconds", headerDelay, err)
	case ms <= 0:
		return 0, nil
	case ms > float64(maxDelay.Milliseconds()):
		return 0, fmt.Errorf("bad value for '%s': it exceeds the limit of %d ms (10 years)", headerDelay, maxDelay.Milliseconds())
	case ms != math.Trunc(ms):
		return 0, fmt.Errorf("bad value for '%s': found %v, want a whole number of milliseconds", headerDelay, ms)
	}
	return time.Duration(ms) * time.Millisecond, nil
}

func delayNumber(v any) (float64, error) {
	if n, ok := Integer(v); ok {
		return float64(n), nil
	}
	switch v := v.(type) {
	case uint64:
		return float64(v), nil
	case float32:
		return float64(v), nil
	case float64:
		return v, nil
	case string:
		return parseDecimal(v)
	case wire10.Symbol:
		return parseDecimal(string(v))
	}
	if plain, ok := wire10.Plain(v); ok {
		if _, described := v.(wire10.Described); !described {
			return 0, fmt.Errorf("found %s", TypeName(plain))
		}
	}
	return 0, errors.New("found a decimal or composite value")
}

// parseDecimal refuses what else ParseFloat takes: hexadecimal, "Inf", "NaN".
func parseDecimal(text string) (float64, error) {
	number := strings.TrimSpace(text)
	f, err := strconv.ParseFloat(number, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) || strings.Trim(number, "+-.0123456789eE") != "" {
		return 0, fmt.Errorf("found the text %.32q", text)
	}
	return f, nil
}
