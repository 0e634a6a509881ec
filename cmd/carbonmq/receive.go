package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/Azure/go-amqp"
	"github.com/urfave/cli/v2"
)

// creditBatch is the most messages that receive holds without having printed them.
const creditBatch = 32

func receiveCommand() *cli.Command {
	return &cli.Command{
		Name:      "receive",
		Usage:     "take messages from a queue and print them",
		ArgsUsage: "ADDRESS",
		Description: "ADDRESS is /queues/NAME or a queue's name. A message leaves the queue only after\n" +
			"it is printed. Fewer messages than --count is a failure.",
		Flags: append([]cli.Flag{
			&cli.Uint64Flag{Name: "count", Value: 1, Usage: "stop after `N` messages; 0 takes all that come"},
			timeoutFlag(5*time.Second, "stop when no message has come for `DURATION`"),
			jsonFlag(),
		}, dialFlags()...),
		Action: receive,
	}
}

func receive(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	source, err := nodeAddress(c.Args().First())
	if err != nil {
		return err
	}
	// A closed pipe should fail the write, so that the rest can be released.
	signal.Ignore(syscall.SIGPIPE)

	broker, err := dialByFlags(c.Context, c)
	if err != nil {
		return err
	}
	defer func() { _ = broker.Close() }() // detach has reported what matters
	receiver, err := attachReceiver(c.Context, broker.Conn(), source)
	if err != nil {
		return advise(err)
	}

	printed, err := printMessages(c, receiver)
	detachErr := detach(c.Context, receiver)
	switch wanted := c.Uint64("count"); {
	case errors.Is(err, context.DeadlineExceeded) && wanted > 0:
		return fmt.Errorf(`received %d of %s from %s, then nothing for %s; wait longer with --timeout, or see "carbonmq queue list"`,
			printed, countMessages(wanted), source, durationOf(c, "timeout"))
	case err == nil, errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return advise(detachErr)
	default:
		return advise(err)
	}
}

func attachReceiver(ctx context.Context, conn *amqp.Conn, source string) (*amqp.Receiver, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	session, err := conn.NewSession(ctx, nil)
	if err != nil {
		return nil, err
	}
	const manualCredit = -1
	return session.NewReceiver(ctx, source, &amqp.ReceiverOptions{
		Credit:                    manualCredit,
		RequestedSenderSettleMode: amqp.SenderSettleModeUnsettled.Ptr(),
	})
}

// printMessages never grants credit beyond --count, so the messages after
// those stay untouched in the queue.
func printMessages(c *cli.Context, receiver *amqp.Receiver) (printed uint64, err error) {
	wanted, format := c.Uint64("count"), chooseFormat(c.Bool("json"), isTerminal(os.Stdout))
	for ; wanted == 0 || printed < wanted; printed++ {
		if err := c.Err(); err != nil {
			return printed, err
		}
		if printed%creditBatch == 0 {
			credit := uint64(creditBatch)
			if wanted > 0 {
				credit = min(credit, wanted-printed)
			}
			if err := receiver.IssueCredit(uint32(credit)); err != nil {
				return printed, err
			}
		}
		if err := printNext(c, receiver, format); err != nil {
			return printed, err
		}
	}
	return printed, nil
}

func printNext(c *cli.Context, receiver *amqp.Receiver, format deliveryFormat) error {
	wait, cancel := withTimeout(c)
	defer cancel()
	m, err := receiver.Receive(wait, nil)
	if err != nil {
		return err
	}
	// A signal must not come between printing a message and settling it.
	settle := context.WithoutCancel(c.Context)
	if err := format(c.App.Writer, m); err != nil {
		_ = receiver.ReleaseMessage(settle, m) // if this fails, the detach returns it
		return fmt.Errorf("%w; the message stays in the queue, so fix the output and try again", err)
	}
	return receiver.AcceptMessage(settle, m)
}

// detach releases what arrived but was not printed, which spares it a failed
// delivery attempt. The broker's answer shows that it has seen every outcome.
func detach(ctx context.Context, receiver *amqp.Receiver) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), handshakeTimeout)
	defer cancel()
	for m := receiver.Prefetched(); m != nil; m = receiver.Prefetched() {
		if err := receiver.ReleaseMessage(ctx, m); err != nil {
			return err
		}
	}
	return receiver.Close(ctx)
}
