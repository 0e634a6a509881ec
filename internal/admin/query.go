package admin

import (
	"maps"
	"net/url"
	"slices"
	"strings"
)

// checkQuery lets a route that changes something run only if it understands the whole query.
// A parameter that is passed over may have been a condition, so the change would be wider
// than was meant. Routes that only read pass over the many that tools send for RabbitMQ's sake.
func (c *call) checkQuery() error {
	if c.route.method == get {
		return nil
	}
	// The request's own Query leaves out what it cannot read.
	query, err := url.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return badRequest("the query cannot be read: %v", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		values := query[name]
		switch {
		case !slices.Contains(c.route.flags, name):
			return badRequest("unknown query parameter '%.100s': this route takes %s", name, c.route.describeFlags())
		case len(values) > 1:
			return badRequest("the query has %s more than once", name)
		case !strings.EqualFold(values[0], "true") && !strings.EqualFold(values[0], "false"):
			return badRequest("%s must be true or false", name)
		}
	}
	return nil
}

func (r *route) describeFlags() string {
	if len(r.flags) == 0 {
		return "none"
	}
	return strings.Join(r.flags, " and ")
}
