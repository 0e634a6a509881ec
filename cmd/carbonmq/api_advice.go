package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"

	"github.com/carbonmq/carbonmq/internal/adminclient"
)

const httpPortAdvice = "check that --http-url names the broker's HTTP port, with https:// if that has TLS"

// adviseAPI is advise for the HTTP API. It keeps what a verb has wrapped around the error.
func adviseAPI(err error, badLoginAdvice string) error {
	if refusal, ok := errors.AsType[*adminclient.Refusal](err); ok {
		return fmt.Errorf("%w; %s", err, refusalAdvice(refusal, badLoginAdvice))
	}
	if failure, ok := errors.AsType[*adminclient.TransportError](err); ok {
		return fmt.Errorf("%w; %s", err, transportAdvice(failure))
	}
	if errors.Is(err, adminclient.ErrNotAPI) {
		return fmt.Errorf("%w; %s", err, httpPortAdvice)
	}
	return err
}

// reasonAdvice goes by the text, since one status stands for many causes.
var reasonAdvice = []struct{ part, advice string }{
	{"no such route", "give --http-url without a path, and check the broker's version"},
	{"cannot be backed up", `"carbonmq definitions export FILE" does that`},
	{"operation not permitted on", "use another name"},
	{"reserved prefix", "use another name"},
	{"cannot obtain exclusive access", lockedAdvice},
	{"last node cannot be removed", "stop it instead"},
	{"has not joined its cluster", "point --http-url at another node, or wait"},
	{"can only log in", "put another user's USER:PASSWORD@ before the host in --http-url"},
	{"needs the tag", `put another user in --http-url, or have an administrator run "carbonmq user tags"`},
	{"' refused for user", `put another user in --http-url, or have an administrator run "carbonmq user permissions set"`},
	{"no node '", `check the name with "carbonmq cluster status"`},
	{"single node, not a cluster", "point --http-url at a node of the cluster"},
	{"no majority", `see "carbonmq cluster status", and start the nodes that are down`},
	{"no user '", `check the name with "carbonmq user list", or create it with "carbonmq user add"`},
	{"no permission for", `see "carbonmq user permissions list"`},
	{"no topic permission for", `see "carbonmq user topic-permissions list"`},
	{"no policy '", `check the name and --vhost with "carbonmq policy list"`},
	{"no operator policy '", `check the name and --vhost with "carbonmq policy list --operator"`},
	{"' not found", `check the name with "carbonmq vhost list", which shows those that this user may see`},
	{"holds no messages", `"carbonmq delayed count" lists the exchanges that do`},
}

func refusalAdvice(r *adminclient.Refusal, badLoginAdvice string) string {
	if advice, missing := missingAdvice(r.Reason); missing {
		return advice
	}
	for _, known := range reasonAdvice {
		if strings.Contains(r.Reason, known.part) {
			return known.advice
		}
	}
	switch {
	case r.Status == http.StatusUnauthorized:
		return badLoginAdvice
	case r.Status == http.StatusServiceUnavailable:
		return `see the broker's log and, in a cluster, "carbonmq cluster status"; then check whether the command took effect`
	case r.Status >= http.StatusInternalServerError:
		return "see the broker's log"
	case isAboutALimit(r.Reason):
		return limitAdvice
	default:
		return "correct that and try again"
	}
}

func transportAdvice(e *adminclient.TransportError) string {
	if advice, ok := tlsAdvice(e); ok {
		return advice
	}
	op, _ := errors.AsType[*net.OpError](e)
	switch {
	case op != nil && op.Op == "dial":
		return dialAdvice(op, "--http-url", "its HTTP port")
	case errors.Is(e, context.DeadlineExceeded):
		return "check whether the command took effect, and allow more time with --timeout"
	case errors.Is(e, context.Canceled):
		return "check whether the command took effect"
	default:
		return "see whether the broker is still running, and " + httpPortAdvice
	}
}
