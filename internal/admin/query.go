package admin

import (
	"cmp"
	"encoding/json"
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

// checkDelete refuses the other ways in which a DELETE could be wider than was meant.
func (c *call) checkDelete() error {
	if c.route.method != del {
		return nil
	}
	// A script that appends an empty id must not reach the route that takes all.
	if path := cmp.Or(c.r.URL.RawPath, c.r.URL.EscapedPath()); strings.HasSuffix(path, "/") && c.route.hasNarrower() {
		return badRequest("the path ends in an empty name; leave out the last slash to delete all")
	}
	if c.r.ContentLength == 0 {
		return nil
	}
	const longestBytes = 64 << 10
	body, err := c.readBody(longestBytes)
	if err != nil {
		return err
	}
	for _, name := range fieldNames(body) {
		if isCondition(name) {
			return badRequest("a DELETE does not read the field '%.100s' of its body; as query parameters, this route takes %s", name, c.route.describeFlags())
		}
	}
	return nil
}

// fieldNames reads a body as a JSON object or else as a form, as far as it can.
func fieldNames(body []byte) []string {
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) == nil {
		return slices.Sorted(maps.Keys(fields))
	}
	form, _ := url.ParseQuery(string(body))
	return slices.Sorted(maps.Keys(form))
}

// isCondition reports whether a field of a body is meant to narrow a change. Others are
// passed over, since RabbitMQ's console, and scripts copied from it, repeat the path there.
func isCondition(field string) bool {
	conditions := []string{"dry-run", "id", "ids", "if-empty", "if-unused", "message-id"}
	return slices.Contains(conditions, strings.ReplaceAll(strings.ToLower(field), "_", "-"))
}

// hasNarrower reports whether another route adds a variable to this one's path.
func (r *route) hasNarrower() bool {
	return slices.ContainsFunc(routes, func(other route) bool {
		last := len(other.pattern) - 1
		return other.method == r.method && other.pattern[last][0] == '{' && slices.Equal(other.pattern[:last], r.pattern)
	})
}
