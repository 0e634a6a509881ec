package address

import "strings"

const topicExchange = "amq.topic"

// unescapeV1 decodes the only escape that version 1 has.
var unescapeV1 = strings.NewReplacer("%2F", "/", "%2f", "/").Replace

func parseV1(s string) (Address, error) {
	path, ok := strings.CutPrefix(s, "/")
	if !ok {
		return declaredQueue(s), nil
	}
	parts := strings.SplitN(path, "/", 4)
	switch form, n := parts[0], len(parts)-1; {
	case form == "exchange" && n == 1:
		return Address{Kind: Exchange, Exchange: exchangeV1(parts[1]), KeyFromSubject: true}, nil
	case form == "exchange" && n == 2:
		return Address{Kind: Exchange, Exchange: exchangeV1(parts[1]), Key: unescapeV1(parts[2])}, nil
	case form == "topic" && n == 1:
		return Address{Kind: Exchange, Exchange: topicExchange, Key: unescapeV1(parts[1])}, nil
	case form == "amq" && n == 2 && parts[1] == "queue":
		return queue(unescapeV1(parts[2])), nil
	case form == "queue" && n == 1:
		return declaredQueue(parts[1]), nil
	case form == "queue" && n == 0:
		return Address{Kind: Exchange, KeyFromSubject: true}, nil
	}
	return Address{}, errUnknownForm
}

func declaredQueue(escaped string) Address {
	a := queue(unescapeV1(escaped))
	a.Declare = true
	return a
}

func exchangeV1(escaped string) string {
	if escaped == defaultExchange {
		return ""
	}
	return unescapeV1(escaped)
}
