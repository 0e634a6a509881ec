package admin

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/jsontext"
)

// anyone is the tag of routes that need no login.
const anyone = ""

// A route is a row of the table. http.ServeMux cannot serve it: that takes the
// segment %2F for a trailing slash, and redirects names such as "..".
type route struct {
	method  string
	pattern []string // literal segments and {variables}
	// tag is the least that any use of the route takes. Asking the broker for it
	// first keeps the body of a user who lacks it unread.
	tag   string
	serve func(*call) error
	// flags are the query parameters of a route that changes something. Each is true or false.
	flags []string
}

func on(method, pattern, tag string, serve func(*call) error, flags ...string) route {
	return route{method, strings.Split(pattern[1:], "/"), tag, serve, flags}
}

// splitPath splits before it decodes, as names may hold slashes. A name that is not UTF-8
// may come as its bytes, or as a listing shows it.
func splitPath(u *url.URL) ([]string, error) {
	// EscapedPath alone drops the client's encoding if any character lacks one.
	escaped := cmp.Or(u.RawPath, u.EscapedPath())
	path := strings.Split(strings.TrimSuffix(strings.TrimPrefix(escaped, "/"), "/"), "/")
	for i, segment := range path {
		name, err := url.PathUnescape(segment)
		if err != nil {
			return nil, badRequest("the path is badly encoded: %v", err)
		}
		path[i] = jsontext.Unescape(name)
	}
	return path, nil
}

// matches lets only an exchange have the empty name. For a virtual host it would
// mean all of them.
func (r *route) matches(path []string) bool {
	return slices.EqualFunc(r.pattern, path, func(want, got string) bool {
		if want[0] == '{' {
			return got != "" || want == "{exchange}"
		}
		return got == want
	})
}

// findRoute returns the first route that fits, or else the methods that the path has.
func findRoute(method string, path []string) (found *route, allowed []string) {
	if method == http.MethodHead {
		method = http.MethodGet
	}
	for i := range routes {
		if r := &routes[i]; r.matches(path) {
			if r.method == method {
				return r, nil
			}
			allowed = append(allowed, r.method)
		}
	}
	slices.Sort(allowed)
	return nil, slices.Compact(allowed)
}

func (c *call) refuseRoute(allowed []string) error {
	if len(allowed) == 0 {
		return notFound("no such route")
	}
	methods := strings.Join(allowed, ", ")
	c.w.Header().Set("Allow", methods)
	return refuse(http.StatusMethodNotAllowed, "this route takes %s", methods)
}
