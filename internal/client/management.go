package client

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/Azure/go-amqp"
)

const (
	managementAddress = "/management"
	linkPairName      = "management-link-pair"
	responseCredit    = 8
)

// Response is the management node's answer to one request.
type Response struct {
	Status int // an HTTP status code
	Body   any // nil for 204, an explanation for an error
}

// StatusError is a request that the management node refused.
type StatusError struct {
	Status int
	Reason string
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s (status %d)", e.Reason, e.Status)
}

// Request sends one request to the management node. Any status is a response;
// the error is for a request that got none.
func (c *Client) Request(ctx context.Context, method, path string, body any) (Response, error) {
	p := &c.management
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.requests == nil {
		if err := p.attach(ctx, c.conn); err != nil {
			return Response{}, fmt.Errorf("attach to %s: %w", managementAddress, err)
		}
	}
	response, err := p.roundTrip(ctx, method, path, body)
	if err != nil {
		return Response{}, fmt.Errorf("%s %s: %w", method, path, err)
	}
	return response, nil
}

// call is Request with every status outside 2xx turned into a *StatusError.
func (c *Client) call(ctx context.Context, method, path string, body any) (Response, error) {
	response, err := c.Request(ctx, method, path, body)
	if err == nil && response.Status/100 != 2 {
		err = &StatusError{Status: response.Status, Reason: fmt.Sprint(response.Body)}
	}
	return response, err
}

// linkPair is the two links to the management node, attached on first use.
type linkPair struct {
	mu        sync.Mutex // guards the rest; held for a whole round trip
	requests  *amqp.Sender
	responses *amqp.Receiver
	lastID    uint64
}

func (p *linkPair) attach(ctx context.Context, conn *amqp.Conn) error {
	session, err := conn.NewSession(ctx, nil)
	if err != nil {
		return err
	}
	paired := map[string]any{"paired": true}
	settled := amqp.SenderSettleModeSettled.Ptr()
	p.responses, err = session.NewReceiver(ctx, managementAddress, &amqp.ReceiverOptions{
		Name:                      linkPairName,
		TargetAddress:             managementAddress,
		Properties:                paired,
		RequestedSenderSettleMode: settled,
		Credit:                    responseCredit,
	})
	if err == nil {
		p.requests, err = session.NewSender(ctx, managementAddress, &amqp.SenderOptions{
			Name:           linkPairName,
			SourceAddress:  managementAddress,
			Properties:     paired,
			SettlementMode: settled,
		})
	}
	if err != nil {
		_ = session.Close(ctx) // the failed attach is the error worth reporting
	}
	return err
}

func (p *linkPair) roundTrip(ctx context.Context, method, path string, body any) (Response, error) {
	if body == nil {
		body = amqp.Null{} // go-amqp leaves out a nil body, and a message needs one
	}
	p.lastID++
	request := &amqp.Message{
		Properties: &amqp.MessageProperties{MessageID: p.lastID, Subject: &method, To: &path, ReplyTo: new("$me")},
		Value:      body,
	}
	if err := p.requests.Send(ctx, request, nil); err != nil {
		return Response{}, err
	}
	for {
		m, err := p.responses.Receive(ctx, nil)
		if err != nil {
			return Response{}, err
		}
		if m.Properties == nil || m.Properties.Subject == nil {
			return Response{}, errors.New("the response has no status")
		}
		if id, _ := m.Properties.CorrelationID.(uint64); id != p.lastID {
			continue // answers a request whose caller stopped waiting
		}
		status, err := strconv.Atoi(*m.Properties.Subject)
		if err != nil {
			return Response{}, fmt.Errorf("the response has the status %q, which is no number", *m.Properties.Subject)
		}
		return Response{Status: status, Body: m.Value}, nil
	}
}
