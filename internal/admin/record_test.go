package admin_test

import (
	"cmp"
	"testing"

	"github.com/carbonmq/carbonmq/internal/admin"
	"github.com/carbonmq/carbonmq/internal/record"
)

func TestRoutesAreAsRecorded(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, r := range admin.Routes() {
		lines = append(lines, r.Method+" "+r.Pattern+" for "+cmp.Or(r.Tag, "anyone"))
	}
	record.Check(t, "../../api/routes.txt", lines)
}
