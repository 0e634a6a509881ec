//go:build browser

package browser

import (
	"fmt"
	"strings"
	"testing"
)

func TestPublishWithCCAndBCC(t *testing.T) {
	n, p := start(t)
	p.expectFailed("404")
	p.press("Exchanges")
	p.press("Declare an exchange")
	p.fill("Name", "mail", "Type", "direct")
	p.submit("Declare", "Declared the exchange mail")
	for _, name := range []string{"to", "copy", "second-copy", "blind"} {
		n.boundQueue(name, "mail", name+"-key")
	}

	p.press("Publish a message")
	p.fill("Routing key", "nobody", "Body", "héllo", "Content type", "text/plain")
	p.press("Publish")
	p.see("dialog .problem", "it was dropped")
	p.fill("Routing key", "to-key", "CC", "copy-key\nsecond-copy-key\n", "BCC", "blind-key",
		"Headers", "n = 9007199254740993\ntext = \"5\"\nsum = a=b")
	p.inspect("publish")
	p.submit("Publish", "Published")
	p.see(".tiles", "Published 2", "Unroutable 1")

	p.press("blind")
	p.press("héllo")
	p.see("details[open]", "second-copy-key")
	if strings.Contains(p.text(`document.querySelector(".messages").textContent`), "blind-key") {
		t.Error("browsing shows the BCC key")
	}
	for _, queue := range []string{"to", "copy", "second-copy", "blind"} {
		d := n.Take(queue)
		got := fmt.Sprintf("%s %s %d %#v %#v %#v", d.Body, d.ContentType, d.DeliveryMode, d.Headers["n"], d.Headers["text"], d.Headers["sum"])
		if want := `héllo text/plain 2 9007199254740993 "5" "a=b"`; got != want {
			t.Errorf("%s got %s, want %s", queue, got, want)
		}
	}

	p.press("Bindings")
	p.press("Add a binding")
	p.fill("From exchange", "amq.fanout", "To", "mail", "Kind", "exchange")
	p.submit("Bind", "Added the binding")
	p.pressIn("amq.fanout", "mail")
	p.see(card("Bindings to it"), "amq.fanout")
	p.press("Delete")
	p.submit("Delete exchange", "Deleted the exchange")
	n.wantAPI("exchanges/%2F/mail", "Object Not Found")
}

func TestHeldMessagesAreListedAndCancelled(t *testing.T) {
	n, p := start(t)
	p.visit("exchanges")
	p.press("Declare an exchange")
	p.fill("Name", "later", "Type", "x-delayed-message", "Routes as", "topic")
	p.inspect("declare-exchange")
	p.submit("Declare", "Declared")
	p.see(card("Details"), `x-delayed-type = "topic"`)
	for _, body := range []string{"first", "second", "third"} {
		p.press("Publish a message")
		p.fill("Routing key", "remind", "Delay in seconds", "3600", "Body", body)
		p.submit("Publish", "Published")
	}
	p.see(".tile", "Held 3")
	n.wantAPI("exchanges/%2F/later/held", `"x-delay":3600000`)

	p.pressIn("second", "Cancel")
	p.submit("Cancel this message", "Cancelled 1 message")
	p.count(".messages > li", 2)
	p.see(".messages", "first", "third")
	p.press("Cancel all")
	p.submit("Cancel all messages", "Cancelled 2 messages")
	p.see(".tile", "Held 0")
}
