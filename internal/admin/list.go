package admin

import (
	"cmp"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/internal/pattern"
)

const (
	defaultPageSize = 100
	maxPageSize     = 500
	maxFilterBytes  = 1024
)

type listPage struct {
	Items         any `json:"items"` // objects, or their chosen columns
	Page          int `json:"page"`
	PageSize      int `json:"page_size"`
	PageCount     int `json:"page_count"`
	ItemCount     int `json:"item_count"`
	FilteredCount int `json:"filtered_count"`
	TotalCount    int `json:"total_count"`
}

// sendList answers with items, which it may reorder, as the query asks: filtered by
// name, sorted, paged and cut down to some columns.
func sendList[T any](c *call, items []T) error {
	total := len(items)
	items, err := filterByName(c, orEmpty(items))
	if err != nil {
		return err
	}
	if by := c.query.Get("sort"); by != "" {
		items = sortedBy(items, strings.Split(by, "."))
	}
	if c.queryFlag("sort_reverse") {
		slices.Reverse(items)
	}
	if !c.query.Has("page") {
		return c.send(withColumns(items, c.columns()))
	}
	page, err := c.choosePage(len(items))
	if err != nil {
		return err
	}
	if page.PageCount > 0 {
		items = items[(page.Page-1)*page.PageSize:]
		items = items[:min(page.PageSize, len(items))]
	}
	page.Items, page.ItemCount, page.TotalCount = withColumns(items, c.columns()), len(items), total
	return c.send(page)
}

func (c *call) choosePage(items int) (p listPage, err error) {
	if p.Page, err = c.queryNumber("page", 1); err != nil {
		return p, err
	}
	if p.PageSize, err = c.queryNumber("page_size", defaultPageSize); err != nil {
		return p, err
	}
	if p.Page < 1 || p.PageSize < 1 || p.PageSize > maxPageSize {
		return p, badRequest("page counts from 1, and page_size is from 1 to %d", maxPageSize)
	}
	p.FilteredCount, p.PageCount = items, (items+p.PageSize-1)/p.PageSize
	if items > 0 && p.Page > p.PageCount {
		return p, badRequest("page %d is out of range: the last is %d", p.Page, p.PageCount)
	}
	return p, nil
}

// filterByName ignores letter case. Its expressions are those of permissions and policies,
// with their limits on time.
func filterByName[T any](c *call, items []T) ([]T, error) {
	filter := c.query.Get("name")
	if filter == "" {
		return items, nil
	}
	if len(filter) > maxFilterBytes {
		return nil, badRequest("name is longer than the limit of %d bytes", maxFilterBytes)
	}
	filter = jsontext.Escape(jsontext.Unescape(filter)) // An expression must be UTF-8.
	if !c.queryFlag("use_regex") {
		filter = regexp.QuoteMeta(filter)
	}
	expr, err := pattern.Compile("(?i)" + filter)
	if err != nil {
		return nil, badRequest("name: %v", err)
	}
	series := pattern.Series{Pattern: expr}
	kept := items[:0]
	for i := range items {
		name := lookUp(reflect.ValueOf(&items[i]), column{"name"})
		if name.Kind() != reflect.String {
			continue
		}
		matches, err := series.Matches(jsontext.Escape(name.String()))
		if err != nil {
			return nil, badRequest("name: %v", err)
		}
		if matches {
			kept = append(kept, items[i])
		}
	}
	return kept, nil
}

// A sortKey orders numbers and booleans by value, and strings after them.
type sortKey struct {
	text   string
	number float64
	index  int
}

func sortedBy[T any](items []T, by column) []T {
	keys := make([]sortKey, len(items))
	for i := range items {
		keys[i].index = i
		switch v := lookUp(reflect.ValueOf(&items[i]), by); {
		case v.CanInt():
			keys[i].number = float64(v.Int())
		case v.CanUint():
			keys[i].number = float64(v.Uint())
		case v.CanFloat():
			keys[i].number = v.Float()
		case v.Kind() == reflect.String:
			keys[i].text = v.String()
		case v.Kind() == reflect.Bool && v.Bool():
			keys[i].number = 1
		}
	}
	slices.SortFunc(keys, func(a, b sortKey) int {
		return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.number, b.number), cmp.Compare(a.index, b.index))
	})
	return convert(keys, func(k sortKey) T { return items[k.index] })
}

// sendObject answers with one object, or those of its columns that the query names.
func (c *call) sendObject(object any) error {
	if columns := c.columns(); columns != nil {
		return c.send(project(reflect.ValueOf(object), columns))
	}
	return c.send(object)
}

// listNothing answers for kinds of object that CarbonMQ does not have.
func listNothing(c *call) error { return sendList(c, []struct{}{}) }
