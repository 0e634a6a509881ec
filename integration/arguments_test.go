package integration

import (
	"strings"
	"testing"
)

func TestArgumentNamesEndAt255Bytes(t *testing.T) {
	t.Parallel()
	c := dial(t)
	longest := strings.Repeat("n", 255)
	fits, tooLong := table{longest: "v"}, table{longest + "n": "v"}
	c.Bind(c.Exchange("headers", fits), c.Queue(fits), "", fits)
	c.WantQueueRefused(tooLong, "the limit is 255")
	c.WantExchangeRefused("headers", tooLong, "the limit is 255")
}
