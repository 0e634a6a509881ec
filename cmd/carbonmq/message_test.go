package main

import (
	"bufio"
	"fmt"
	"math"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/Azure/go-amqp"
)

// fill sends the bodies 0 to n-1 to the queue q, and returns what receiving them prints.
func (b *runningBroker) fill(n int) string {
	b.t.Helper()
	conn := b.dial().Conn()
	var printed strings.Builder
	for i := range n {
		_, err := transfer(b.ctx, conn, "/queues/q", amqp.NewMessage(fmt.Append(nil, i)))
		check(b.t, err)
		fmt.Fprintln(&printed, i)
	}
	return printed.String()
}

func TestSendCopiesOpenlyAndBlindly(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	queues := []string{"to", " a,b", "blind"}
	b.ok(append([]string{"queue", "declare", "--bind", "amq.direct"}, queues...)...)
	b.ok("send", "/exchanges/amq.direct/to", "<hi>", "--cc", " a,b", "--bcc", "blind",
		"--header", "zip=007", "--header", "n:=7", "--content-type", "text/html")
	for _, queue := range queues {
		equal(t, b.ok("receive", queue, "--json"), `{"body":"<hi>","exchange":"amq.direct","routing_key":"to","cc":[" a,b"],`+
			`"durable":true,"delivery_count":0,"headers":{"n":7,"zip":"007"},"properties":{"content_type":"text/html"}}`+"\n")
		equal(t, b.depth(queue), 0)
	}
}

func TestSendIsDurableByDefault(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	b.ok("send", "q", "dropped", "--transient")
	b.ok("send", "q", "kept")
	b.stop(syscall.SIGKILL)
	equal(t, b.serve().ok("receive", "q"), "kept\n")
}

func TestSendReadsStandardInputByteForByte(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	body := strings.Repeat("\xff\x00\r\n", 100_000)
	for _, args := range [][]string{{"send", "q", "-"}, {"send", "q"}} {
		cmd := b.command(args...)
		cmd.Stdin = strings.NewReader(body)
		b.output(cmd)
	}
	equal(t, b.ok("receive", "q") == body+"\n", true)
	equal(t, string(decode[delivery](t, b.ok("receive", "q", "--json")).BodyBase64) == body, true)

	b.ok("send", "q", "")
	contains(t, b.ok("receive", "q", "--json"), `"body":""`)
}

func TestSendFailsUnlessAccepted(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "small", "--arg", "x-max-length=1", "--arg", "x-overflow=reject-publish")
	b.ok("send", "small", "fits")
	contains(t, b.fails(1, "send", "small", "too many"), "rejected", "amqp:resource-limit-exceeded")
	contains(t, b.fails(1, "send", "/exchanges/amq.direct/nobody", "x"), "released", "carbonmq binding list")
	contains(t, b.fails(1, "send", "/exchanges/absent/k", "x"), "absent", "carbonmq exchange declare")
	contains(t, b.fails(1, "send", "smal", "x"), "smal", "carbonmq queue declare")
	contains(t, b.fails(1, "send", "/queues/a b", "x"), "percent-encoded")
}

func TestSendWithDelay(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("exchange", "declare", "later", "--type", "x-delayed-message", "--arg", "x-delayed-type=fanout")
	b.ok("queue", "declare", "q", "--bind", "later")
	start := time.Now()
	b.ok("send", "/exchanges/later", "x", "--delay", "300.5ms")
	contains(t, b.ok("receive", "q", "--json", "--timeout", "0"), `"x-delay":301`)
	if waited := time.Since(start); waited < 300*time.Millisecond {
		t.Errorf("the message came after %v", waited)
	}
}

func TestReceiveLeavesTheRestUntouched(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	all := b.fill(2*creditBatch + 10)
	first := b.ok("receive", "q", "--count", fmt.Sprint(creditBatch+1))
	equal(t, b.depth("q"), creditBatch+9)
	next := decode[delivery](t, b.ok("receive", "q", "--json"))
	equal(t, next.DeliveryCount, 0)
	equal(t, first+fmt.Sprintln(next.Body)+b.ok("receive", "q", "--count", "0", "--timeout", "1s"), all)
}

func TestReceiveFailsWhenTooFewCome(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	sent := b.fill(2)
	r := b.run(b.command("receive", "q", "--count", "3", "--timeout", "1s"))
	equal(t, r.status, 1)
	equal(t, r.stdout, sent)
	contains(t, r.stderr, "2 of 3", "--timeout")
	equal(t, b.depth("q"), 0)
	contains(t, b.fails(1, "receive", "absent"), "carbonmq queue declare")
}

func TestReceiveKeepsWhatItCannotPrint(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	sent := b.fill(5)

	reader, writer, err := os.Pipe()
	check(t, err)
	defer writer.Close()
	check(t, reader.Close())
	cmd := b.command("receive", "q", "--count", "5")
	cmd.Stdout = writer
	r := b.run(cmd)
	equal(t, r.status, 1)
	contains(t, r.stderr, "stays in the queue")

	equal(t, b.ok("receive", "q", "--count", "5"), sent)
}

func TestReceiveSettlesWhatItPrintedBeforeASignal(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	b.ok("send", "q", "only")
	cmd := b.command("receive", "q", "--count", "0", "--timeout", "0")
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	line, err := bufio.NewReader(stdout).ReadString('\n')
	check(t, err)
	equal(t, line, "only\n")
	check(t, cmd.Process.Signal(os.Interrupt))
	check(t, cmd.Wait())
	equal(t, b.depth("q"), 0)
}

func TestReceivePrintsValuesThatJSONLacks(t *testing.T) {
	t.Parallel()
	b := startBroker(t)
	b.ok("queue", "declare", "q")
	_, err := transfer(b.ctx, b.dial().Conn(), "/queues/q", &amqp.Message{
		Value: map[any]any{int64(1): []any{math.NaN(), []byte{0xff}, time.UnixMilli(1500), amqp.UUID{15: 1}, nil}},
	})
	check(t, err)
	equal(t, b.ok("receive", "q"), `{"1":["NaN","/w==","1970-01-01T00:00:01.5Z","00000000-0000-0000-0000-000000000001",null]}`+"\n")
}

func TestBodyIsEscapedForATerminal(t *testing.T) {
	t.Parallel()
	var screen strings.Builder
	check(t, chooseFormat(false, true)(&screen, amqp.NewMessage([]byte("é\x1b[2J\r\n\u009b\u202e\xff"))))
	equal(t, screen.String(), `é\x1b[2J\r\n\u009b\u202e\xff`+"\n")
}
