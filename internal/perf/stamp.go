package perf

import (
	"encoding/binary"
	"time"
)

// A body starts with: "perf" | run(4) | due in nanoseconds(8). It carries all
// that a consumer needs, so nothing is kept per message.
const (
	stampMark  = "perf"
	stampBytes = 16
)

type stamp struct {
	run uint32
	due time.Duration
}

func (s stamp) put(body []byte) {
	copy(body, stampMark)
	binary.BigEndian.PutUint32(body[4:], s.run)
	binary.BigEndian.PutUint64(body[8:], uint64(s.due))
}

func readStamp(body []byte) (s stamp, ok bool) {
	if len(body) < stampBytes || string(body[:4]) != stampMark {
		return stamp{}, false
	}
	return stamp{binary.BigEndian.Uint32(body[4:]), time.Duration(binary.BigEndian.Uint64(body[8:]))}, true
}
