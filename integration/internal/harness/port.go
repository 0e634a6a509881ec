package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"
)

// These ports are below the ones that the system hands out by itself.
const lowestPort, portCount = 16_000, 9_000

var (
	firstPort  = rand.N[int32](portCount)
	portsTried atomic.Int32
)

// FreeAddress returns a loopback address for a listener that others must know before it
// opens. No outgoing connection takes the port meanwhile.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range portCount {
		address := fmt.Sprint("127.0.0.1:", lowestPort+(firstPort+portsTried.Add(1))%portCount)
		if l, err := net.Listen("tcp", address); err == nil {
			Must(t, l.Close())
			return address
		}
	}
	t.Fatal("no port is free")
	return ""
}
