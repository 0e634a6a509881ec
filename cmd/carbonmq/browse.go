package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

const (
	// pageMessages is the most that the API shows at once.
	pageMessages = 1000
	// previewBytes is how much of a body a table shows.
	previewBytes = 60

	// Only messages of AMQP 1.0 fill these columns.
	subjectHeading = "SUBJECT"
	groupHeading   = "GROUP"
)

func pageFlags() []cli.Flag {
	return apiFlags(
		&cli.UintFlag{Name: "count", Value: 20, Usage: "show up to `N` messages; 0 shows all"},
		&cli.UintFlag{Name: "offset", Usage: "skip the first `N`"},
		inVhostFlag(),
	)
}

func browseCommand() *cli.Command {
	return &cli.Command{
		Name:      "browse",
		Usage:     "look at a queue's ready messages, leaving them as they are",
		ArgsUsage: "NAME",
		Flags:     pageFlags(),
		Action:    operate(1, 1, browseQueue),
	}
}

// A sighting is a message in a queue or a delayed exchange, as the API shows it.
type sighting struct {
	ID              string         `json:"id,omitempty"`
	DueAt           int64          `json:"due_at,omitempty"`
	ExpiresAt       int64          `json:"expires_at,omitempty"`
	Exchange        string         `json:"exchange"`
	RoutingKey      string         `json:"routing_key"`
	Redelivered     bool           `json:"redelivered"`
	Properties      map[string]any `json:"properties"`
	Payload         string         `json:"payload" jsontext:"verbatim"`
	PayloadEncoding string         `json:"payload_encoding"`
	PayloadBytes    int            `json:"payload_bytes"`
}

func (s sighting) listHeader(name string) []any {
	headers, _ := s.Properties["headers"].(map[string]any)
	list, _ := headers[name].([]any)
	return list
}

func (s sighting) cc() string {
	var keys []string
	for _, key := range s.listHeader("CC") {
		keys = append(keys, fmt.Sprint(key))
	}
	return strings.Join(keys, " ")
}

func (s sighting) lastDeath() string {
	deaths := s.listHeader("x-death")
	if len(deaths) == 0 {
		return ""
	}
	last, _ := deaths[0].(map[string]any)
	return fmt.Sprintf("%v (%v)", last["queue"], last["reason"])
}

func (s sighting) textProperty(name string) string {
	text, _ := s.Properties[name].(string)
	return text
}

func (s sighting) preview() string {
	switch {
	case s.PayloadEncoding == "base64":
		return "(binary)"
	case len(s.Payload) < s.PayloadBytes:
		return s.Payload + "…"
	default:
		return s.Payload
	}
}

type sightingPage struct {
	Total int        `json:"total"`
	Items []sighting `json:"items"`
}

// countAt returns how many messages could be browsed at path.
func (a *api) countAt(ctx context.Context, path string) (int, error) {
	var page sightingPage
	err := a.Get(ctx, path+"?limit=0", &page)
	return page.Total, err
}

// browse prints the messages that pageFlags ask for, which may take several requests.
func browse(ctx context.Context, c *cli.Context, a *api, path string, heading []string, row func(offset uint, s sighting) []string) error {
	truncate := fmt.Sprint("&truncate=", previewBytes)
	if c.Bool("json") {
		truncate = ""
	}
	all, rows := []sighting{}, [][]string{heading}
	next, count := c.Uint("offset"), c.Uint("count")
	var page sightingPage
	for count == 0 || uint(len(all)) < count {
		limit := uint(pageMessages)
		if count > 0 {
			limit = min(limit, count-uint(len(all)))
		}
		page = sightingPage{}
		if err := a.Get(ctx, fmt.Sprintf("%s?offset=%d&limit=%d%s", path, next, limit, truncate), &page); err != nil {
			return err
		}
		for _, s := range page.Items {
			all, rows = append(all, s), append(rows, row(next, s))
			next++
		}
		if len(page.Items) == 0 || next >= uint(page.Total) {
			break
		}
	}
	dropIfEmpty(rows, subjectHeading)
	dropIfEmpty(rows, groupHeading)
	err := reportTable(c, all, rows)
	if err == nil && next < uint(page.Total) && !c.Bool("json") {
		remark(c, "%d of %d shown; go on with --offset %d", len(all), page.Total, next)
	}
	return err
}

// dropIfEmpty removes a column that has nothing but its heading, which is in the first row.
func dropIfEmpty(rows [][]string, heading string) {
	column := slices.Index(rows[0], heading)
	if column < 0 || slices.ContainsFunc(rows[1:], func(row []string) bool { return row[column] != "" }) {
		return
	}
	for i, row := range rows {
		rows[i] = slices.Delete(row, column, column+1)
	}
}

func browseQueue(ctx context.Context, c *cli.Context, a *api) error {
	heading := []string{"OFFSET", "EXCHANGE", "KEY", "CC", "DIED IN", subjectHeading, groupHeading, "BYTES", "BODY"}
	return browse(ctx, c, a, a.in("queues", c.Args().First(), "messages"), heading, func(offset uint, s sighting) []string {
		return []string{
			fmt.Sprint(offset), s.Exchange, s.RoutingKey, s.cc(), s.lastDeath(),
			s.textProperty("subject"), s.textProperty("group_id"), fmt.Sprint(s.PayloadBytes), s.preview(),
		}
	})
}
