package amqp10

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/listener/listenertest"
	"github.com/carbonmq/carbonmq/internal/wire10"
	"github.com/carbonmq/carbonmq/message"
)

func TestEachPublishOfOneReadGetsItsOwnOutcome(t *testing.T) {
	r := newRig(t, "q")
	r.declare(broker.QueueSpec{Name: "tiny", Durable: true, Arguments: message.Table{"x-max-length": int64(1), "x-overflow": "reject-publish"}})
	p := r.session()
	p.publishTo(0, "")
	var frames []byte
	for _, queue := range []string{"q", "q", "tiny", "tiny", "none", "none", "q"} {
		frames = append(frames, p.frames(p.transfer(0), durable("m", to("/queues/"+queue)))...)
	}
	p.write(frames)

	equal(t, want[*wire10.Disposition](p).Last, 2)
	full := p.wantOutcome(3, wire10.DescRejected).Error
	p.wantError(full, wire10.CondResourceLimitExceeded, "tiny")
	equal(t, full.Info.Get("queue"), any("tiny"))
	equal(t, full.Info.Get("reason"), any(wire10.Symbol("maxlen")))
	released := want[*wire10.Disposition](p)
	equal(t, [3]uint64{uint64(released.First), uint64(released.Last), released.State.Code}, [3]uint64{4, 5, wire10.DescReleased})
	p.wantOutcome(6, wire10.DescAccepted)
	r.wantHeld("q", 3, 0)
}

func TestRefusedMessageCostsTheLinkOnlyIfPresettled(t *testing.T) {
	shared := newRig(t)
	for _, c := range []struct {
		target    string
		message   []byte
		condition wire10.Symbol
		text      string
	}{
		{"", durable("m"), wire10.CondPreconditionFailed, "needs the property"},
		{"", durable("m", to("q")), wire10.CondPreconditionFailed, "bad address"},
		{"", durable("m", annotation("x-cc", 1), to("/exchanges/none")), wire10.CondNotFound, "no exchange"},
		{"/queues/q", durable("m", annotation("x-cc", "lone")), wire10.CondInvalidField, "x-cc"},
		{"/queues/q", durable("m", annotation("x-bcc", []any{1})), wire10.CondInvalidField, "x-bcc"},
		{"/queues/q", durable("m", annotation("x-cc", []string{strings.Repeat("k", 256)})), wire10.CondInvalidField, "255"},
		{"/queues/q", durable("m", annotation("x-cc", make([]string, 10_000))), wire10.CondInvalidField, "10000"},
	} {
		t.Run(c.text, func(t *testing.T) {
			r := shared.reuse(t)
			p := r.session()
			p.publishTo(0, c.target)
			p.wantError(p.wantOutcome(p.publish(0, c.message), wire10.DescRejected).Error, c.condition, c.text)
			p.wantOutcome(p.publish(0, durable("good", to("/queues/q"))), wire10.DescAccepted)

			presettled := p.transfer(0)
			presettled.Settled = true
			p.write(p.frames(presettled, c.message))
			equal(t, string(p.wantDetach(c.condition, c.text).Get("delivery-tag").([]byte)), "tag")
			r.wantHeld("q", 1, 0)
		})
	}
}

func TestKeysUpToTheLimitsAreRouted(t *testing.T) {
	longest := strings.Repeat("k", message.MaxKeyBytes)
	r := newRig(t, "q", longest)
	p := r.session()
	p.publishTo(0, "/queues/q")
	keys := append(slices.Repeat([]string{"q"}, 9_998), longest)
	p.wantOutcome(p.publish(0, durable("m", annotation("x-cc", keys))), wire10.DescAccepted)
	r.wantHeld("q", 1, 0)
	r.wantHeld(longest, 1, 0)
}

func TestEarlierOutcomesPrecedeTheDetach(t *testing.T) {
	tooDeep := append(wire10.AppendDescriptor(nil, wire10.DescValue), strings.Repeat("\x00\x44", wire10.MaxDepth+1)+"\x40"...)
	shared := newRig(t)
	for _, c := range []struct {
		change    func(*wire10.Transfer)
		message   []byte
		condition wire10.Symbol
		text      string
	}{
		{nil, []byte("garbage"), wire10.CondDecodeError, "malformed"},
		{nil, tooDeep, wire10.CondDecodeError, "64"},
		{nil, durable("m", section(wire10.DescProperties, []any{nil, []byte("boss")})), wire10.CondUnauthorizedAccess, "boss"},
		{func(p *wire10.Transfer) { p.Settled = true }, durable("m"), wire10.CondInvalidField, "snd-settle-mode"},
		{func(p *wire10.Transfer) { p.DeliveryID.Set = false }, durable("m"), wire10.CondInvalidField, "delivery-id"},
		{func(p *wire10.Transfer) { p.DeliveryTag = make([]byte, 33) }, durable("m"), wire10.CondInvalidField, "delivery-tag"},
		{func(p *wire10.Transfer) { p.Resume = true }, durable("m"), wire10.CondNotImplemented, "resuming"},
		{func(p *wire10.Transfer) { p.MessageFormat = wire10.Some[uint32](1) }, durable("m"), wire10.CondNotImplemented, "message-format"},
	} {
		t.Run(c.text, func(t *testing.T) {
			r := shared.reuse(t)
			p := r.session()
			p.attach(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.SenderSettleMode = wire10.Some(wire10.SendUnsettled) }))
			good, bad, late := p.transfer(0), p.transfer(0), p.transfer(0)
			if c.change != nil {
				c.change(bad)
			}
			p.write(slices.Concat(p.frames(good, durable("good")), p.frames(bad, c.message), p.frames(late, durable("late"))))
			p.wantOutcome(0, wire10.DescAccepted)
			p.wantDetach(c.condition, c.text)
			r.wantHeld("q", 1, 0)
		})
	}
}

func TestPublishToADeletedExchangeIsReleased(t *testing.T) {
	r := newRig(t)
	_, err := r.admin.DeclareExchange(broker.ExchangeSpec{Name: "x", Type: "fanout"})
	check(t, err)
	p := r.session()
	p.publishTo(0, "/exchanges/x")
	check(t, r.admin.DeleteExchange("x", broker.DeleteIf{}))
	p.wantOutcome(p.publish(0, durable("m")), wire10.DescReleased)
	p.wantDetach(wire10.CondNotFound, "no exchange 'x'")
}

func TestPublisherSettleModes(t *testing.T) {
	r := newRig(t, "q")
	p := r.session()
	p.attach(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.SenderSettleMode = wire10.Some(wire10.SendSettled) }))
	presettled := p.transfer(0)
	presettled.Settled = true
	p.write(p.frames(presettled, durable("m")))
	p.sync()
	r.wantHeld("q", 1, 0)
	p.publish(0, durable("m"))
	p.wantDetach(wire10.CondInvalidField, "snd-settle-mode")

	p.attach(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.ReceiverSettleMode = wire10.ReceiveSecond }))
	id := p.publish(0, durable("m"))
	outcome := want[*wire10.Disposition](p)
	equal(t, outcome.State.Code, wire10.DescAccepted)
	equal(t, outcome.Settled, false)
	p.send(&wire10.Disposition{First: id, Last: id, Settled: true})
	p.sync()
	r.wantHeld("q", 2, 0)
}

func TestInterleavedAndAbortedTransfers(t *testing.T) {
	r := newRig(t, "q")
	p := r.session()
	p.publishTo(0, "/queues/q")
	p.publishTo(1, "/queues/q")
	whole := durable("in two frames")
	aborted, kept := p.transfer(0), p.transfer(1)
	aborted.More, kept.More = true, true
	p.write(slices.Concat(p.frame(aborted, whole), p.frame(kept, whole[:9])))
	p.sync()
	p.write(slices.Concat(p.frame(&wire10.Transfer{Aborted: true, More: true}, whole), p.frame(&wire10.Transfer{Handle: 1}, whole[9:])))
	p.wantOutcome(1, wire10.DescAccepted)
	p.wantOutcome(p.publish(0, durable("after the abort")), wire10.DescAccepted)

	p.send(echoed(p.linkFlow(0, 2, 0)))
	equal(t, want[*wire10.Flow](p).DeliveryCount.Value, 2)
	p.consume(2, "/queues/q", 9)
	p.wantBody("in two frames")
	p.wantBody("after the abort")
	r.wantHeld("q", 0, 2)

	unfinished := p.transfer(0)
	unfinished.More = true
	p.send(unfinished, p.transfer(0))
	p.wantDetach(wire10.CondInvalidField, "before delivery")
}

func TestMessageSizeLimit(t *testing.T) {
	for _, limit := range []int{1000, broker.DefaultMaxMessageBytes} {
		t.Run(strconv.Itoa(limit), func(t *testing.T) {
			p := newRigWith(t, broker.Options{MaxMessageBytes: limit}, Options{}, "q").session()
			equal(t, p.attach(sending(0, "/queues/q")).MaxMessageSize, uint64(limit))
			largest := strings.Repeat("x", limit-len(durable(strings.Repeat("x", 500)))+500)
			at, endless := p.frames(p.transfer(0), durable(largest)), p.transfer(0)
			endless.More = true
			past := p.frames(endless, durable(largest+"x"))
			listenertest.CapAllocation(t, uint64(4+10*limit>>20))
			p.write(at)
			p.wantOutcome(0, wire10.DescAccepted)
			p.write(past)
			p.wantEnd(wire10.CondMessageSizeExceeded, "max-message-size")
		})
	}
}

func TestUnfinishedMessagesAreBoundedPerConnection(t *testing.T) {
	p := newRig(t, "q").session()
	listenertest.CapAllocation(t, 480)
	start := func(handle uint32, bytes int) {
		p.publishTo(handle, "/queues/q")
		first := p.transfer(handle)
		first.More = true
		p.write(p.frames(first, make([]byte, bytes)))
	}
	for handle := range uint32(8) {
		start(handle, 8<<20)
	}
	p.sync()
	start(8, 1)
	p.wantDetach(wire10.CondResourceLimitExceeded, "unfinished")
	p.send(&wire10.Transfer{Handle: 0, Aborted: true})
	start(8, 8<<20)
	p.sync()
}

func TestPublisherCountersWrapAndCreditContinues(t *testing.T) {
	r := newRig(t, "q")
	p := r.open(defaultOpen())
	p.nextID = math.MaxUint32 - 2
	start := p.nextID
	p.begin(1).attach(with(sending(0, "/queues/q"), func(a *wire10.Attach) { a.InitialDeliveryCount = wire10.Some(start) }))

	const total = 3 * publisherCredit
	sent, allowed, confirmed := uint32(0), uint32(publisherCredit), uint32(0)
	for encoded := durable("m"); confirmed < total; {
		var frames []byte
		for ; sent < min(allowed, total); sent++ {
			frames = append(frames, p.frames(p.transfer(0), encoded)...)
		}
		p.write(frames)
		switch frame := p.next().(type) {
		case *wire10.Flow:
			equal(t, frame.NextIncomingID, frame.DeliveryCount)
			allowed = frame.DeliveryCount.Value + frame.LinkCredit.Value - start
		case *wire10.Disposition:
			if frame.First != start+confirmed || frame.Last < frame.First || frame.State.Code != wire10.DescAccepted {
				t.Fatalf("got %+v after %d outcomes", frame, confirmed)
			}
			confirmed += frame.Last - frame.First + 1
		default:
			t.Fatalf("got %+v", frame)
		}
	}
	r.wantHeld("q", total, 0)
}
