package amqp10

import (
	"encoding/binary"
	"strings"

	"github.com/carbonmq/carbonmq/internal/socket"
	"github.com/carbonmq/carbonmq/internal/wire10"
)

// send is for the performatives that are not sent per message: it allocates.
func (c *connection) send(channel uint16, p wire10.Performative) {
	out := c.socket.Outbox()
	out.Bytes = wire10.AppendFrame(out.Bytes, wire10.FrameAMQP, channel, p, nil)
}

func (c *connection) sendSASL(p wire10.Performative) {
	out := c.socket.Outbox()
	out.Bytes = wire10.AppendFrame(out.Bytes, wire10.FrameSASL, 0, p, nil)
}

// fits reports whether the client takes a frame as large as that of p.
func (c *connection) fits(p wire10.Performative) bool {
	return uint64(wire10.FrameHeaderBytes+len(p.Append(nil))) <= uint64(c.peerFrameBytes)
}

// shorten cuts a description so that any frame with the error fits.
func (c *connection) shorten(e *wire10.Error) *wire10.Error {
	const longest, aroundIt = 2048, 128
	if e == nil {
		return nil
	}
	room := max(int(min(c.peerFrameBytes, longest))-aroundIt-len(e.Info), 0)
	description := strings.ToValidUTF8(e.Description[:min(len(e.Description), room)], "?")
	return &wire10.Error{Condition: e.Condition, Description: description, Info: e.Info}
}

// sendFlow adds the session's state to p. Every flow reopens our window.
func (s *session) sendFlow(p wire10.Flow) {
	s.incomingWindow = incomingWindow
	p.NextIncomingID, p.IncomingWindow = wire10.Some(s.nextIncomingID), incomingWindow
	p.NextOutgoingID, p.OutgoingWindow = s.nextOutgoingID, outgoingWindow
	out := s.conn.socket.Outbox()
	buf, start := wire10.BeginFrame(out.Bytes, wire10.FrameAMQP, s.channel)
	out.Bytes = wire10.EndFrame(p.Append(buf), start)
}

func (s *session) sendDisposition(p wire10.Disposition) {
	p.State.Error = s.conn.shorten(p.State.Error)
	out := s.conn.socket.Outbox()
	buf, start := wire10.BeginFrame(out.Bytes, wire10.FrameAMQP, s.channel)
	out.Bytes = wire10.EndFrame(p.Append(buf), start)
}

// sendTransfer sends one frame with as much of head and body as it can hold,
// and returns the rest.
func (s *session) sendTransfer(p *wire10.Transfer, head, body []byte) (restOfHead, restOfBody []byte) {
	room := s.transferRoom()
	fromHead := min(len(head), room)
	fromBody := min(len(body), room-fromHead)
	p.More = fromHead+fromBody < len(head)+len(body)

	out := s.conn.socket.Outbox()
	buf, start := wire10.BeginFrame(out.Bytes, wire10.FrameAMQP, s.channel)
	buf = append(append(p.Append(buf), head[:fromHead]...), body[:fromBody]...)
	out.Bytes = wire10.EndFrame(buf, start)
	s.nextOutgoingID++
	s.peerWindow--
	return head[fromHead:], body[fromBody:]
}

// streamTransfer is sendTransfer for a stream that has so many bytes left. The writer
// puts in the payload.
func (s *session) streamTransfer(p *wire10.Transfer, stream socket.Source, left int) (rest int) {
	payloadBytes := min(left, s.transferRoom())
	p.More = payloadBytes < left

	out := s.conn.socket.Outbox()
	buf, start := wire10.BeginFrame(out.Bytes, wire10.FrameAMQP, s.channel)
	out.Bytes = p.Append(buf)
	frameBytes := len(out.Bytes) - start + payloadBytes
	binary.BigEndian.PutUint32(out.Bytes[start:], uint32(frameBytes))
	out.Insert(stream, payloadBytes)
	s.nextOutgoingID++
	s.peerWindow--
	return left - payloadBytes
}

// transferRoom is the largest payload of a transfer frame.
func (s *session) transferRoom() int {
	// transferBytes is more than the frame header and a transfer of ours take.
	const transferBytes = 48
	return int(min(s.conn.peerFrameBytes, 1<<30)) - transferBytes
}
