// Package wire091 reads and writes AMQP 0-9-1 as RabbitMQ speaks it: frames,
// methods, field tables and content properties. It does no I/O.
package wire091

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ProtocolHeader is what a client sends first.
const ProtocolHeader = "AMQP\x00\x00\x09\x01"

// A frame is: type(1) | channel(2) | payload size(4) | payload | 0xCE.
const (
	framePrefixBytes = 7
	frameEnd         = 0xce

	// FrameOverhead is what a frame takes beside its payload.
	FrameOverhead = framePrefixBytes + 1
	// MinFrameMax is the lowest frame-max that peers may agree on.
	MinFrameMax = 4096
	// HeartbeatFrame is a whole frame.
	HeartbeatFrame = "\x08\x00\x00\x00\x00\x00\x00\xce"
)

// FrameType says what a frame's payload is.
type FrameType uint8

// The frame types.
const (
	FrameMethod    FrameType = 1
	FrameHeader    FrameType = 2
	FrameBody      FrameType = 3
	FrameHeartbeat FrameType = 8
)

// ErrFraming is wrapped by the errors for a frame whose outline is wrong, as
// opposed to a table or property in it.
var ErrFraming = errors.New("bad frame")

// A Frame has a payload that points into the bytes that it was read from.
type Frame struct {
	Type    FrameType
	Channel uint16
	Payload []byte
}

// NextFrame returns the frame that data starts with and its size, which is 0
// while it is incomplete. An oversized frame is refused by its first bytes.
func NextFrame(data []byte, maxPayload uint32) (f Frame, size int, err error) {
	if len(data) < framePrefixBytes {
		return Frame{}, 0, nil
	}
	f = Frame{Type: FrameType(data[0]), Channel: binary.BigEndian.Uint16(data[1:])}
	payload := binary.BigEndian.Uint32(data[3:])
	switch {
	case (f.Type < FrameMethod || f.Type > FrameBody) && f.Type != FrameHeartbeat:
		return Frame{}, 0, fmt.Errorf("%w: unknown type %d", ErrFraming, f.Type)
	case payload > maxPayload:
		return Frame{}, 0, fmt.Errorf("%w: a payload of %d bytes exceeds the frame-max of %d", ErrFraming, payload, maxPayload)
	case uint64(len(data)) < uint64(payload)+FrameOverhead:
		return Frame{}, 0, nil
	}
	end := framePrefixBytes + int(payload)
	if data[end] != frameEnd {
		return Frame{}, 0, fmt.Errorf("%w: it ends in %#02x, not %#02x", ErrFraming, data[end], frameEnd)
	}
	f.Payload = data[framePrefixBytes:end:end]
	return f, end + 1, nil
}

// AppendFrame appends a frame with the given payload.
func AppendFrame(dst []byte, t FrameType, channel uint16, payload []byte) []byte {
	return append(append(appendPrefix(dst, t, channel, len(payload)), payload...), frameEnd)
}

func appendPrefix(dst []byte, t FrameType, channel uint16, size int) []byte {
	return append(dst, byte(t), byte(channel>>8), byte(channel), byte(size>>24), byte(size>>16), byte(size>>8), byte(size))
}

// A content header is: class(2) | weight(2) | body size(8) | flags and properties.
const (
	contentPrefixBytes = 12

	// ContentHeaderOverhead is what a header frame takes beside flags and properties.
	ContentHeaderOverhead = FrameOverhead + contentPrefixBytes
)

// ReadContentHeader splits the payload of a header frame.
func ReadContentHeader(payload []byte) (bodyBytes uint64, properties []byte, err error) {
	if len(payload) < contentPrefixBytes {
		return 0, nil, fmt.Errorf("%w: a content header of %d bytes is cut short", ErrFraming, len(payload))
	}
	if class := binary.BigEndian.Uint16(payload); class != ClassBasic {
		return 0, nil, fmt.Errorf("%w: a content header of class %d, not %d", ErrFraming, class, ClassBasic)
	}
	return binary.BigEndian.Uint64(payload[4:]), payload[contentPrefixBytes:], nil
}

// AppendContentHeader appends a header frame.
func AppendContentHeader(dst []byte, channel uint16, bodyBytes uint64, properties []byte) []byte {
	dst = append(appendPrefix(dst, FrameHeader, channel, contentPrefixBytes+len(properties)), 0, ClassBasic, 0, 0)
	return append(append(binary.BigEndian.AppendUint64(dst, bodyBytes), properties...), frameEnd)
}

// AppendContent appends a header frame, and the body in frames within frameMax.
func AppendContent(dst []byte, channel uint16, properties, body []byte, frameMax int) []byte {
	dst = AppendContentHeader(dst, channel, uint64(len(body)), properties)
	for len(body) > 0 {
		n := min(len(body), frameMax-FrameOverhead)
		dst, body = AppendFrame(dst, FrameBody, channel, body[:n]), body[n:]
	}
	return dst
}

// BeginBodyFrame appends what goes before a body frame's payload of that size.
func BeginBodyFrame(dst []byte, channel uint16, size int) []byte {
	return appendPrefix(dst, FrameBody, channel, size)
}

// EndFrame appends what goes after a frame's payload.
func EndFrame(dst []byte) []byte { return append(dst, frameEnd) }
