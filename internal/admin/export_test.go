package admin

import "strings"

// MaxGuesses lets a test fill the throttle.
const MaxGuesses = maxGuesses

// A Route is a row of the table.
type Route struct{ Method, Pattern, Tag string }

// Routes returns the table.
func Routes() []Route {
	return convert(routes, func(r route) Route { return Route{r.method, "/" + strings.Join(r.pattern, "/"), r.tag} })
}
