package perf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"

	"github.com/Azure/go-amqp"
)

// A fleet is the clients of one run.
type fleet struct {
	run        uint32 // tells its messages from those of other runs
	publishers []*publisher
	consumers  []consumer
	open       []io.Closer // all that a client can be blocked on
}

// connect attaches every link. The fleet needs closing even after an error.
func (f *fleet) connect(ctx context.Context, dial Dialer, load *Load) error {
	f.run = rand.Uint32()
	for range load.Consumers {
		session, err := f.begin(ctx, dial)
		if err != nil {
			return err
		}
		for source := range load.From {
			c, err := promptly(ctx, func(ctx context.Context) (consumer, error) { return attachConsumer(ctx, session, load, source) })
			if err != nil {
				return fmt.Errorf("attach to %s: %w", load.From[source], err)
			}
			f.consumers = append(f.consumers, c)
		}
	}
	for i := range load.Publishers {
		session, err := f.begin(ctx, dial)
		if err != nil {
			return err
		}
		p := &publisher{load: load, next: int64(i)}
		p.send, err = promptly(ctx, func(ctx context.Context) (sendFunc, error) { return attachSender(ctx, session, load, f.run) })
		if err != nil {
			return fmt.Errorf("attach to %s: %w", load.To, err)
		}
		if load.Rate > 0 {
			if p.alarm, err = newAlarm(); err != nil {
				return err
			}
			f.open = append(f.open, p.alarm)
		}
		f.publishers = append(f.publishers, p)
	}
	return nil
}

func (f *fleet) begin(ctx context.Context, dial Dialer) (*amqp.Session, error) {
	broker, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	f.open = append(f.open, broker)
	return promptly(ctx, func(ctx context.Context) (*amqp.Session, error) { return broker.Conn().NewSession(ctx, nil) })
}

// close closes all at once, since each connection to a stalled broker may
// have to wait for a write to time out.
func (f *fleet) close() {
	var closing sync.WaitGroup
	for _, c := range f.open {
		closing.Go(func() { _ = c.Close() }) // the measurement is over
	}
	closing.Wait()
}

// promptly gives request the time that a working broker needs.
func promptly[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	answer, err := request(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the broker did not answer within %v", requestTimeout)
	}
	return answer, err
}
