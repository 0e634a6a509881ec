package wire10

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The protocol headers that open the two layers of a connection.
const (
	HeaderAMQP = "AMQP\x00\x01\x00\x00"
	HeaderSASL = "AMQP\x03\x01\x00\x00"
)

// A frame is: size(4) | data offset in words(1) | type(1) | channel(2) |
// extended header | body. The size covers all of it.
const (
	FrameHeaderBytes = 8
	// MinMaxFrameBytes is the frame size that every peer has to accept.
	MinMaxFrameBytes = 512
	// EmptyFrame is a heartbeat.
	EmptyFrame = "\x00\x00\x00\x08\x02\x00\x00\x00"
)

// FrameType is the layer that a frame belongs to.
type FrameType uint8

// The frame types.
const (
	FrameAMQP FrameType = 0
	FrameSASL FrameType = 1
)

// ErrFraming is wrapped by every error of NextFrame.
var ErrFraming = errors.New("bad frame")

// A Frame has a Body that points into the buffer that it was found in, and is
// empty for a heartbeat.
type Frame struct {
	Type    FrameType
	Channel uint16
	Body    []byte
}

// NextFrame returns the frame that data starts with and its size, which is
// zero if the frame is not complete yet. A bad header is an error at once.
func NextFrame(data []byte, maxBytes uint32) (f Frame, size int, err error) {
	if len(data) < FrameHeaderBytes {
		return Frame{}, 0, nil
	}
	total, offset := binary.BigEndian.Uint32(data), 4*uint32(data[4])
	switch {
	case total > maxBytes:
		return Frame{}, 0, fmt.Errorf("%w: its %d bytes exceed the max-frame-size of %d", ErrFraming, total, maxBytes)
	case offset < FrameHeaderBytes || offset > total:
		return Frame{}, 0, fmt.Errorf("%w: it has %d bytes and a body at offset %d", ErrFraming, total, offset)
	case uint64(len(data)) < uint64(total):
		return Frame{}, 0, nil
	}
	return Frame{FrameType(data[5]), binary.BigEndian.Uint16(data[6:]), data[offset:total:total]}, int(total), nil
}

// BeginFrame starts a frame. Append its body, then call EndFrame with start.
func BeginFrame(dst []byte, t FrameType, channel uint16) (_ []byte, start int) {
	return append(dst, 0, 0, 0, 0, FrameHeaderBytes/4, byte(t), byte(channel>>8), byte(channel)), len(dst)
}

// EndFrame completes the frame that began at start.
func EndFrame(dst []byte, start int) []byte {
	binary.BigEndian.PutUint32(dst[start:], uint32(len(dst)-start))
	return dst
}

// AppendFrame appends a whole frame. Only a transfer has a payload.
func AppendFrame(dst []byte, t FrameType, channel uint16, p Performative, payload []byte) []byte {
	dst, start := BeginFrame(dst, t, channel)
	return EndFrame(append(p.Append(dst), payload...), start)
}
