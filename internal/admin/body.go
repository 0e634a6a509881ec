package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"golang.org/x/sync/semaphore"

	"github.com/carbonmq/carbonmq/internal/jsontext"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

// The bodies of all requests share two budgets. A request reserves its bytes before it
// reads them, and then its JSON values before it decodes them; it waits while others have
// the room. One that is larger than a budget takes all of it. Small bodies reserve
// nothing, so they never wait for a slow upload; the limit on connections bounds them.
// All is given back when the answer begins.
const (
	sharedBodyBytes, smallBodyBytes   = 32 << 20, 64 << 10
	sharedBodyValues, smallBodyValues = jsontext.MaxValues, 256
)

// Bounds on one request's body. Definitions have their own.
const (
	maxLoginBytes = 16 << 10
	maxBodyBytes  = 20 << 20
)

// A budget is an amount of which requests reserve shares.
type budget struct {
	shares *semaphore.Weighted
	total  int64
}

func newBudget(total int64) budget { return budget{semaphore.NewWeighted(total), total} }

// A reservation is one request's share of a budget.
type reservation struct {
	of     budget
	amount int64
}

func (c *call) reserve(of budget, amount int64) error {
	amount = min(amount, of.total)
	if !of.shares.TryAcquire(amount) {
		waiting, cancel := c.untilAbandoned()
		defer cancel()
		if of.shares.Acquire(waiting, amount) != nil {
			return refuse(http.StatusServiceUnavailable, "the request ended while it waited for room for its body")
		}
		c.allowTransfer() // The wait was not the client's doing.
	}
	c.reserved = append(c.reserved, reservation{of, amount})
	return nil
}

func (c *call) releaseBody() {
	for _, r := range c.reserved {
		r.of.shares.Release(r.amount)
	}
	c.reserved = nil
}

func (c *call) reserveValues(count int) error {
	if count <= smallBodyValues {
		return nil
	}
	return c.reserve(c.bodyValues, int64(count))
}

func (c *call) readBody(limit int64) ([]byte, error) {
	tooLarge := refuse(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d bytes", limit)
	if c.r.ContentLength > limit {
		return nil, tooLarge
	}
	body, err := c.readReserved(http.MaxBytesReader(c.w, c.r.Body, limit), limit)
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, tooLarge
	}
	if _, refused := errors.AsType[*refusal](err); err != nil && !refused {
		return nil, badRequest("cannot read the body: %v", err)
	}
	return body, err
}

// readReserved takes a body of unknown length for the largest, once it is not small.
func (c *call) readReserved(from io.Reader, limit int64) ([]byte, error) {
	start, err := io.ReadAll(io.LimitReader(from, smallBodyBytes+1))
	if err != nil || len(start) <= smallBodyBytes {
		return start, err
	}
	length := c.r.ContentLength
	if length < int64(len(start)) {
		if err := c.reserve(c.bodyBytes, limit); err != nil {
			return nil, err
		}
		return io.ReadAll(io.MultiReader(bytes.NewReader(start), from))
	}
	if err := c.reserve(c.bodyBytes, length); err != nil {
		return nil, err
	}
	body := make([]byte, length)
	_, err = io.ReadFull(from, body[copy(body, start):])
	return body, err
}

// readText returns the body as UTF-8. encoding/json alone would replace the bytes that
// are not, and say nothing.
func (c *call) readText(limit int64) ([]byte, error) {
	body, err := c.readBody(limit)
	if err != nil {
		return nil, err
	}
	text, err := textfile.Decode(body)
	if err != nil {
		return nil, badRequest("the body is not valid: %v", err)
	}
	return text, nil
}

// decode reads a JSON body. An empty one leaves into as it is.
func (c *call) decode(into any) error {
	text, err := c.readText(maxBodyBytes)
	if err != nil {
		return err
	}
	values := jsontext.Count(text).Values
	if values > jsontext.MaxValues {
		return badRequest("the body has more than the limit of %d JSON values", jsontext.MaxValues)
	}
	if err := c.reserveValues(values); err != nil {
		return err
	}
	return unmarshal(text, into)
}

// decodeLogin reserves nothing, or a client without a login could hold up the others.
// The fields of into must be strings, which take no more memory than their text.
func (c *call) decodeLogin(into any) error {
	text, err := c.readText(maxLoginBytes)
	if err != nil {
		return err
	}
	return unmarshal(text, into)
}

func unmarshal(text []byte, into any) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	err := json.Unmarshal(text, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return badRequest("%s must be %s; got %.64s", cmp.Or(wrong.Field, "the body"), jsonKind(wrong.Type), wrong.Value)
	} else if err != nil {
		return badRequest("the body is not valid: %v", err)
	}
	jsontext.UnescapeDecoded(text, into)
	return nil
}
