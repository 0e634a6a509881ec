package amqp10

import (
	"slices"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener"
)

// While a connection has this much unconfirmed, its publishers get no credit.
const (
	maxUnconfirmed      = 2 * publisherCredit
	maxUnconfirmedBytes = 64 << 20
)

// keptRuns is the capacity that an empty list of runs may hold on to.
const keptRuns = 256

// confirms follows publishes from the batch to the disk.
type confirms struct {
	batched   []run // one entry of a run for each publish in the batch
	committed []run // in the order of their receipts

	deliveries, bytes int // unsettled, in both lists
}

// A run is consecutive deliveries of one link that share their fate. It never
// spans the wrap of the ids, which some clients get wrong in a range.
type run struct {
	receiver   *receiver
	first      uint32
	count      int
	bytes      int
	settled    bool // by the client, who wants no outcome
	settleLast bool
	verdict    broker.Verdict
	receipt    broker.Receipt
}

func (cf *confirms) crowded() bool {
	return cf.deliveries >= maxUnconfirmed || cf.bytes >= maxUnconfirmedBytes
}

// add notes a publish that went into the batch.
func (cf *confirms) add(r *receiver, a *arrival) {
	if !a.settled {
		r.unconfirmed++
		cf.deliveries++
		cf.bytes += len(a.message)
	}
	if n := len(cf.batched); n > 0 {
		last := &cf.batched[n-1]
		alike := last.receiver == r && last.settled == a.settled && last.settleLast == a.settleLast
		if alike && uint64(last.first)+uint64(last.count) == uint64(a.id) {
			last.count++
			last.bytes += len(a.message)
			return
		}
	}
	cf.batched = append(cf.batched, run{receiver: r, first: a.id, count: 1, bytes: len(a.message), settled: a.settled, settleLast: a.settleLast})
}

// await splits a batched run wherever its verdicts differ. The last part keeps
// the bytes, which only need to add up.
func (cf *confirms) await(r run, verdicts []broker.Verdict) {
	for len(verdicts) > 0 {
		part := r
		part.verdict, part.count = verdicts[0], 1
		for part.count < len(verdicts) && verdicts[part.count] == part.verdict {
			part.count++
		}
		if verdicts = verdicts[part.count:]; len(verdicts) > 0 {
			part.bytes = 0
		}
		cf.committed = append(cf.committed, part)
		r.first += uint32(part.count)
	}
}

// addCommitted notes a delivery that is to be accepted once receipt is safe.
func (cf *confirms) addCommitted(r *receiver, a *arrival, receipt broker.Receipt) {
	r.unconfirmed++
	cf.deliveries++
	cf.committed = append(cf.committed, run{receiver: r, first: a.id, count: 1, settleLast: a.settleLast, receipt: receipt})
}

// commit hands the batch to the broker, and sends the outcomes that are due.
func (c *connection) commit() {
	if c.client == nil || c.batch.Empty() {
		return
	}
	receipt, verdicts := c.batch.Commit()
	c.requeues = false
	cf := &c.confirms
	var outcomes broker.PublishOutcomes
	for _, r := range cf.batched {
		r.receipt = receipt
		r.countOutcomes(&outcomes, verdicts[:r.count])
		if !r.settled {
			cf.await(r, verdicts[:r.count])
		} else if err := listener.Dropped(verdicts[:r.count]); err != nil {
			r.receiver.dropped = err
			r.receiver.Wake()
		}
		verdicts = verdicts[r.count:]
	}
	c.client.CountOutcomes(outcomes)
	cf.batched = dropRuns(cf.batched, len(cf.batched))
	c.confirm()
}

func (r *run) countOutcomes(outcomes *broker.PublishOutcomes, verdicts []broker.Verdict) {
	for i := range verdicts {
		switch kind := verdicts[i].Kind; {
		case kind == broker.Taken && !r.settled:
			outcomes.Confirmed++
		case kind == broker.Unrouted && !r.settled:
			outcomes.Returned++
		case kind == broker.Unrouted:
			outcomes.Dropped++
		}
	}
}

// confirm sends the outcomes of all that is on disk. If anything is not, the
// broker wakes the writer when it is.
func (c *connection) confirm() {
	cf := &c.confirms
	wasCrowded, done := cf.crowded(), 0
	for ; done < len(cf.committed) && c.client.Safe(cf.committed[done].receipt); done++ {
		run := &cf.committed[done]
		r := run.receiver
		cf.deliveries -= run.count
		cf.bytes -= run.bytes
		if !r.silent {
			r.sendOutcome(run.first, run.first+uint32(run.count-1), run.settleLast, outcomeOf(run.verdict))
		}
		if r.unconfirmed -= run.count; r.unconfirmed == 0 && r.cause != nil {
			r.sendDetach(true)
		}
	}
	cf.committed = dropRuns(cf.committed, done)
	if wasCrowded && !cf.crowded() {
		c.socket.ResumeTasks()
	}
}

func dropRuns(runs []run, n int) []run {
	if n == len(runs) && cap(runs) > keptRuns {
		return nil
	}
	return slices.Delete(runs, 0, n)
}
