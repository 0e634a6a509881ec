package broker

import (
	"encoding/binary"
	"errors"

	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/internal/varint"
	"github.com/carbonmq/carbonmq/message"
)

// A request to a home is: operation | the metadata's generation that it needs | fields.
// A reply is: 0 | fields, or an Error's code | its text. Numbers are varints.
type operation uint8

const (
	opCommit operation = iota + 1
	opAttach
	opGet
	opCredit
	opDrain
	opTake
	opCancel
	opClose
	opInspect
	opPurge
	opDelete
	opBrowse
	opMove
	opCancelHeld
	opRead
	opUsage
)

// fields are a request or a reply while it is written.
type fields []byte

func (f fields) uint(values ...uint64) fields {
	for _, v := range values {
		f = binary.AppendUvarint(f, v)
	}
	return f
}

func (f fields) int(values ...int) fields {
	for _, v := range values {
		f = binary.AppendVarint(f, int64(v))
	}
	return f
}

func (f fields) bool(values ...bool) fields {
	for _, v := range values {
		f = varint.AppendBool(f, v)
	}
	return f
}

func (f fields) text(s string) fields { return varint.AppendBytes(f, s) }

// message has a length of fixed size, so that it is encoded in place.
func (f fields) message(m *message.Message) fields {
	start := len(f)
	f = m.AppendStored(append(f, 0, 0, 0, 0))
	binary.BigEndian.PutUint32(f[start:], uint32(len(f)-start-4))
	return f
}

func (f fields) attempts(a message.Attempts) fields {
	return f.bool(a.Redelivered, a.ShowCounts).uint(uint64(a.Deliveries), uint64(a.Failures)).text(string(a.Annotations))
}

func (f fields) settlement(s Settlement) fields {
	return f.uint(uint64(s.Outcome), uint64(s.NotBefore)).bool(s.Failed).text(string(s.Annotations))
}

// refusal takes nil too.
func (f fields) refusal(err error) fields {
	if err == nil {
		return f.uint(0)
	}
	code := CodeOf(err)
	if code == 0 {
		code = Unreachable
	}
	return f.uint(uint64(code)).text(err.Error())
}

func success() fields { return fields{0} }

// A reader reads fields.
type reader struct{ varint.Reader }

func newReader(b []byte) *reader { return &reader{varint.Reader{Rest: b}} }

func (r *reader) int() int { return int(r.Int()) }

func (r *reader) message(m *message.Message) error {
	if len(r.Rest) < 4 || uint64(binary.BigEndian.Uint32(r.Rest)) > uint64(len(r.Rest)-4) {
		r.Fail()
		return r.Err()
	}
	stored := r.Rest[4 : 4+binary.BigEndian.Uint32(r.Rest)]
	r.Rest = r.Rest[4+len(stored):]
	return m.DecodeStored(stored)
}

func (r *reader) attempts() message.Attempts {
	return message.Attempts{
		Redelivered: r.Bool(), ShowCounts: r.Bool(), Deliveries: uint32(r.Uint()), Failures: uint32(r.Uint()),
		Annotations: message.Annotations(r.Bytes()),
	}
}

func (r *reader) settlement() Settlement {
	return Settlement{Outcome: Outcome(r.Uint()), NotBefore: int64(r.Uint()), Failed: r.Bool(), Annotations: message.Annotations(r.Bytes())}
}

func (r *reader) refusal() error {
	if code := Code(r.Uint()); code != 0 {
		return &Error{code, string(r.Bytes())}
	}
	return nil
}

// request is for one that names what this node's topology has now.
func (c *clustered) request(op operation) fields { return fields{}.uint(uint64(op), c.visible.Load()) }

// call returns the fields of the reply. An error is an *Error.
func (c *clustered) call(home cluster.Home, request fields, mode cluster.Mode) (*reader, error) {
	reply, err := c.node.Call(home, request, mode)
	return readReply(reply, err)
}

func readReply(reply cluster.Reply, err error) (*reader, error) {
	r := newReader(reply.Bytes)
	if err != nil {
		return r, unreachable(err)
	}
	return r, r.refusal()
}

func asError(err error) *Error {
	e, _ := errors.AsType[*Error](err)
	return e
}
