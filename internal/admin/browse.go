package admin

import (
	"cmp"
	"strconv"

	"github.com/carbonmq/carbonmq/broker"
)

const defaultBrowseLimit = 20

type browsePage struct {
	Total  int        `json:"total"`
	Offset int        `json:"offset"`
	Items  []*fetched `json:"items"`
}

// A browser is Client.Browse or Client.BrowseHeld.
type browser func(c *broker.Client, name string, page broker.Page, visit func(*broker.Sighting)) (total int, err error)

// browse answers with a page of messages, each completed by finish.
func (c *call) browse(look browser, name string, finish func(*fetched, *broker.Sighting)) error {
	offset, offsetErr := c.queryNumber("offset", 0)
	limit, limitErr := c.queryNumber("limit", defaultBrowseLimit)
	truncate, truncateErr := c.queryNumber("truncate", maxFetchedBytes)
	if err := cmp.Or(c.openClient(), offsetErr, limitErr, truncateErr); err != nil {
		return err
	}
	messages, err := newCollector(c.query.Get("encoding"), min(truncate, maxFetchedBytes))
	if err != nil {
		return err
	}
	total, err := look(c.client, name, broker.Page{Offset: offset, Limit: limit}, func(s *broker.Sighting) {
		if !messages.done() {
			finish(messages.add(&s.Message, s.Attempts), s)
		}
	})
	if err = cmp.Or(err, messages.err); err != nil {
		return err
	}
	for i, item := range messages.items {
		item.Behind = total - offset - i - 1
	}
	return c.send(browsePage{total, offset, messages.items})
}

func browseQueue(c *call) error {
	return c.browse((*broker.Client).Browse, c.param("queue"), func(f *fetched, s *broker.Sighting) {
		if !s.Deadline.IsZero() {
			f.ExpiresAt = s.Deadline.UnixMilli()
		}
	})
}

func browseHeld(c *call) error {
	return c.browse((*broker.Client).BrowseHeld, c.exchange(), func(f *fetched, s *broker.Sighting) {
		f.ID, f.DueAt = strconv.FormatUint(s.ID, 10), s.Deadline.UnixMilli()
	})
}

type cancelResult struct {
	Cancelled int `json:"cancelled"`
}

func (c *call) sendCancelled(n int, receipt broker.Receipt, err error) error {
	if err != nil {
		return err
	}
	return c.sendWhenSafe(receipt, cancelResult{n})
}

func cancelAllHeld(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	return c.sendCancelled(c.client.CancelAllHeld(c.exchange()))
}

func cancelHeld(c *call) error {
	if err := c.openClient(); err != nil {
		return err
	}
	id, err := strconv.ParseUint(c.param("id"), 10, 64)
	if err != nil {
		return badRequest("'%s' is not the id of a held message", c.param("id"))
	}
	return c.sendCancelled(c.client.CancelHeld(c.exchange(), []uint64{id}))
}
