//go:build browser

package browser

import (
	"context"
	_ "embed"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
	"github.com/carbonmq/carbonmq/server"
)

//go:embed user.js
var userScript string

// A tab shows one node's console. Each of its methods waits until it can succeed.
// Whatever the page writes to the browser's console fails the test, and that is where
// exceptions and violations of the content security policy go.
type tab struct {
	t    *testing.T
	ctx  context.Context
	node *node

	mu       sync.Mutex
	expected []string // guarded by mu; parts of the messages of requests that may fail
}

// openTab shows the login page.
func openTab(n *node) *tab {
	n.t.Helper()
	ctx, closeTab := chromedp.NewContext(chromium, chromedp.WithNewWindow(true))
	p := &tab{t: n.t, ctx: ctx, node: n}
	messages := chromedp.Console(ctx)
	var listener sync.WaitGroup
	listener.Go(func() {
		for m, err := range messages {
			if err == nil && m.Type != chromedp.ConsoleDebug && !p.expects(m) {
				p.t.Errorf("the browser's console says %s (%s:%d)", m, m.URL, m.Line+1)
			}
		}
	})
	n.t.Cleanup(func() {
		closeTab()
		listener.Wait()
	})
	p.do(chromedp.EmulateViewport(1280, 800), chromedp.Navigate(n.httpURL("")))
	return p
}

// start logs in as guest on a new node.
func start(t *testing.T) (*node, *tab) {
	t.Helper()
	n := startNode(t, server.Config{})
	p := openTab(n)
	p.logIn("guest", "guest")
	return n, p
}

// expectFailed lets requests fail for this reason: a status, or Chromium's name for an error.
func (p *tab) expectFailed(reasons ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expected = append(p.expected, reasons...)
}

func (p *tab) expects(m chromedp.ConsoleMessage) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return m.Source == "network" && strings.Contains(m.URL, "/api/") &&
		slices.ContainsFunc(p.expected, func(reason string) bool { return strings.Contains(m.Text, reason) })
}

func run[T any](p *tab, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, harness.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	harness.Must(p.t, err)
	return result
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(steps...))
}

// text returns the value of a JavaScript expression.
func (p *tab) text(expression string) string {
	p.t.Helper()
	return run(p, chromedp.Evaluate[string]("String("+expression+")"))
}

// attempt repeats an action of user.js until it succeeds.
func (p *tab) attempt(action string, arguments ...string) {
	p.t.Helper()
	call := fmt.Sprintf("%s(%q, ...%s ?? [])", userScript, action, toJSON(p.t, arguments))
	poll := time.NewTicker(20 * time.Millisecond)
	defer poll.Stop()
	for limit := time.Now().Add(harness.Patience); ; <-poll.C {
		obstacle := p.text(call)
		if obstacle == "" {
			return
		}
		if time.Now().After(limit) {
			p.t.Fatalf("%s %q: %s. The page says:\n%s", action, arguments, obstacle, p.text("document.body.innerText"))
		}
	}
}

// press activates the one button or link with this label.
func (p *tab) press(label string) {
	p.t.Helper()
	p.pressIn("", label)
}

// pressIn is press within the row that contains a text.
func (p *tab) pressIn(row, label string) {
	p.t.Helper()
	p.attempt("press", label, row)
}

// fill takes labels and values in turn. A checkbox is "on" or "off".
func (p *tab) fill(pairs ...string) {
	p.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		p.attempt("fill", pair...)
	}
}

// submit presses a dialog's button, and waits for the dialog to close and tell the outcome.
func (p *tab) submit(label, outcome string) {
	p.t.Helper()
	p.count("dialog[open]", 1)
	p.press(label)
	p.count("dialog", 0)
	p.see("#toasts", outcome)
}

// see waits for each text in some element that the selector matches.
func (p *tab) see(selector string, texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.attempt("see", selector, text)
	}
}

func (p *tab) count(selector string, want int) {
	p.t.Helper()
	p.attempt("count", selector, strconv.Itoa(want))
}

func (p *tab) logIn(user, password string) {
	p.t.Helper()
	p.fill("User", user, "Password", password)
	p.press("Log in")
	p.see("header.top", user)
}

// visit goes to a page, as by a link. The parameters are names and values in turn.
func (p *tab) visit(page string, parameters ...string) {
	p.t.Helper()
	query := url.Values{}
	for pair := range slices.Chunk(parameters, 2) {
		query.Set(pair[0], pair[1])
	}
	p.attempt("visit", "#/"+page+"?"+query.Encode())
	p.count("main:not([aria-busy])", 1)
}

// inspect checks the page's labels and width, and saves its picture if asked to.
func (p *tab) inspect(name string) {
	p.t.Helper()
	p.attempt("inspect")
	if *screenshots != "" {
		harness.Must(p.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), run(p, chromedp.FullScreenshot(100)), 0o644))
	}
}

// card selects a titled section of a page.
func card(title string) string { return fmt.Sprintf("section[aria-label=%q]", title) }
