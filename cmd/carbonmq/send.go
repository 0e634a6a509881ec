package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/internal/address"
	"github.com/carbonmq/carbonmq/internal/client"
)

func sendCommand() *cli.Command {
	return &cli.Command{
		Name:      "send",
		Usage:     "send one message, and fail unless the broker accepts it",
		ArgsUsage: "ADDRESS [BODY | -]",
		Description: "ADDRESS is /exchanges/NAME/KEY, /exchanges/NAME, /queues/NAME or a queue's name.\n" +
			"With - or no BODY, the body is read from standard input.",
		Flags: clientFlags(
			repeatedFlag("cc", "also route by `KEY`"),
			repeatedFlag("bcc", "also route by `KEY`, which no consumer sees"),
			repeatedFlag("header", "set an application property: `K=V` for text, K:=V for a number or boolean"),
			&cli.GenericFlag{
				Name:  "delay",
				Usage: "have an x-delayed-message exchange hold the message for `DURATION`",
				Value: new(durationValue),
			},
			&cli.StringFlag{Name: "content-type", Usage: "the body's media `TYPE`"},
			switchFlag("transient", "let a restart drop the message"),
		),
		Action: send,
	}
}

func send(c *cli.Context) error {
	if err := wantArguments(c, 1, 2); err != nil {
		return err
	}
	target, err := nodeAddress(c.Args().First())
	if err != nil {
		return err
	}
	message, err := composeMessage(c)
	if err != nil {
		return err
	}
	return withBroker(c, func(ctx context.Context, broker *client.Client) error {
		outcome, err := transfer(ctx, broker.Conn(), target, message)
		if err == nil {
			err = outcomeError(outcome, target, slices.Concat(c.StringSlice("cc"), c.StringSlice("bcc"))...)
		}
		if err != nil {
			return err
		}
		return report(c, map[string]string{"address": target, "outcome": "accepted"}, "accepted")
	})
}

func composeMessage(c *cli.Context) (*amqp.Message, error) {
	headers, err := pairsOf(c, "header")
	if err != nil {
		return nil, err
	}
	body, err := readBody(c)
	if err != nil {
		return nil, err
	}
	m := amqp.NewMessage(body)
	const defaultPriority = 4 // go-amqp would send the zero value as priority 0
	m.Header = &amqp.MessageHeader{Durable: !c.Bool("transient"), Priority: defaultPriority}
	if len(headers) > 0 {
		m.ApplicationProperties = headers
	}
	if c.IsSet("content-type") {
		m.Properties = &amqp.MessageProperties{ContentType: new(c.String("content-type"))}
	}
	annotations := amqp.Annotations{}
	for _, flag := range []string{"cc", "bcc"} {
		// A list, where []string would be an array, which RabbitMQ refuses.
		var keys []any
		for _, key := range c.StringSlice(flag) {
			keys = append(keys, key)
		}
		if len(keys) > 0 {
			annotations["x-"+flag] = keys
		}
	}
	if delay := durationOf(c, "delay"); delay > 0 {
		// Rounded up, so that the message is never early.
		annotations["x-delay"] = int64((delay-1)/time.Millisecond) + 1
	}
	if len(annotations) > 0 {
		m.Annotations = annotations
	}
	return m, nil
}

func readBody(c *cli.Context) ([]byte, error) {
	if c.NArg() == 1 && isTerminal(os.Stdin) {
		return nil, usageError{errors.New("the message has no body; give one after the address, or - to type it")}
	}
	if body := c.Args().Get(1); c.NArg() == 2 && body != "-" {
		return []byte(body), nil
	}

	body, err := abandonable(c, func() ([]byte, error) { return io.ReadAll(io.LimitReader(os.Stdin, largestMessageBytes+1)) })
	if err != nil {
		return nil, fmt.Errorf("read the body: %w; nothing was sent", err)
	}
	if len(body) > largestMessageBytes {
		return nil, fmt.Errorf("the body is over %dMiB, which no broker takes; send it in parts", largestMessageBytes/mebibyte)
	}
	return body, nil
}

// transfer returns the outcome itself: Sender.Send would take a released
// message, which reached no queue, for a success.
func transfer(ctx context.Context, conn *amqp.Conn, target string, m *amqp.Message) (amqp.DeliveryState, error) {
	session, err := conn.NewSession(ctx, nil)
	if err != nil {
		return nil, err
	}
	sender, err := session.NewSender(ctx, target, nil)
	if err != nil {
		return nil, err
	}
	receipt, err := sender.SendWithReceipt(ctx, m, nil)
	if err != nil {
		return nil, heldBack(ctx, err)
	}
	outcome, err := receipt.Wait(ctx)
	return outcome, heldBack(ctx, err)
}

// heldBack explains a wait for credit or an outcome that ctx ended. go-amqp reports
// the first as an AMQP error, as if the broker had sent one.
func heldBack(ctx context.Context, err error) error {
	switch {
	case err == nil || ctx.Err() == nil:
		return err
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return errors.New("the message was not accepted in time: the broker may be holding publishers back for lack of disk or memory; " +
			"see its log, check whether the message arrived, and allow more with --timeout")
	default:
		return ctx.Err()
	}
}

func outcomeError(outcome amqp.DeliveryState, target string, moreKeys ...string) error {
	switch outcome := outcome.(type) {
	case *amqp.StateAccepted:
		return nil
	case *amqp.StateReleased:
		return fmt.Errorf(`released: no queue matches %s or a --cc or --bcc key; try the keys with "carbonmq route", and compare them with "carbonmq binding list"`, target)
	case *amqp.StateRejected:
		if outcome.Error != nil {
			oneQueue := strings.HasPrefix(target, "/queues/") && len(moreKeys) == 0
			return fmt.Errorf("rejected: %s; %s", describe(outcome.Error), rejectionAdvice(outcome.Error, oneQueue))
		}
	}
	return fmt.Errorf("the message was not accepted (%v); see the broker's log", outcome)
}

// rejectionAdvice advises sending again only where no queue can have the message already.
func rejectionAdvice(e *amqp.Error, oneQueue bool) string {
	queue, _ := e.Info["queue"].(string)
	switch reason := fmt.Sprint(e.Info["reason"]); {
	case reason == "maxlen" && !oneQueue:
		return fmt.Sprintf("any other queue that matches and had room has kept its copy, so the same command would duplicate it; "+
			`make room and send it to %s alone, and find the other queues with "carbonmq route"`, address.ForQueue(queue))
	case reason == "unavailable":
		return `see "carbonmq health" and the broker's log; in a cluster its queues may have it nonetheless, ` +
			`so look with "carbonmq queue browse" before you send it again`
	default:
		return conditionAdvice(e)
	}
}
