//go:build browser

package browser

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

func TestLoginByKeyboardLastsUntilLogout(t *testing.T) {
	p := openTab(startNode(t, server.Config{}))
	p.expectFailed("401")
	p.count("input:focus", 1)
	p.do(chromedp.KeyEvent("guest" + kb.Tab + "gues" + kb.Enter))
	p.count(".problem:not(:empty)", 1)
	p.inspect("login")
	p.do(chromedp.KeyEvent("t" + kb.Enter))
	p.see("h1:focus", "Overview")

	p.do(chromedp.Reload())
	p.see("h1", "Overview")
	if cookies := p.text("document.cookie"); cookies != "" {
		t.Errorf("the console set the cookies %q", cookies)
	}

	const stored = `sessionStorage["carbonmq.session"]`
	session := p.text(stored)
	p.press("Log out")
	p.see("button", "Log in")
	p.count(".problem:not(:empty)", 0)

	// The broker has ended the session too, so a copy of the token is of no use.
	p.text(stored + "=" + toJSON(t, session))
	p.do(chromedp.Reload())
	p.see(".login .problem", "the session has ended")
}

func TestRefusalIsShownAndKeepsTheSession(t *testing.T) {
	n := startNode(t, server.Config{})
	n.queue("payments", nil)
	n.fill("payments", "secret")
	n.change(http.MethodPut, "users/viewer", `{"password": "look", "tags": "management"}`)
	n.change(http.MethodPut, "permissions/%2F/viewer", `{"configure": "", "write": "", "read": ""}`)
	p := openTab(n)
	p.expectFailed("401")
	p.logIn("viewer", "look")
	p.see(card("Longest queues"), "payments")
	p.count(`nav a[href="#/users"]`, 0)
	p.count(`nav a[href="#/cluster"]`, 0)

	p.press("payments")
	p.see(card("Messages")+" .problem", "viewer")
	p.press("Purge")
	p.press("Purge queue")
	p.see("dialog .problem", "payments", "viewer")
	n.wantReady("payments", 1)
	p.visit("users")
	p.see(".problem", "needs the tag 'administrator'")

	n.change(http.MethodDelete, "users/viewer", "")
	p.visit("queues")
	p.see("button", "Log in")
}

func TestMissingThingsAreNamed(t *testing.T) {
	n, p := start(t)
	p.expectFailed("404", "net::ERR_")
	p.visit("queue", "name", "gone")
	p.see(".problem", "no queue 'gone'")
	n.queue("gone", nil)
	p.press("Try again")
	p.see("h1", "gone")

	p.visit("queue")
	p.see(".problem", "A name is missing.")
	p.visit("constructor")
	p.see("h1", "No such page")

	harness.Must(t, n.server.Close())
	p.press("Queues")
	p.see(".problem", "The broker does not answer.")
}
