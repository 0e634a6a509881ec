//go:build browser

package browser

import (
	"context"
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/chromedp/chromedp"
)

var (
	chromiumPath = flag.String("chromium", "chromium", "the browser's executable")
	screenshots  = flag.String("screenshots", "", "a directory in which to save a picture of each page")
)

// chromium is the one browser, in which each test opens a tab.
var chromium context.Context

func TestMain(m *testing.M) {
	flag.Parse()
	os.Exit(runWithChromium(m))
}

func runWithChromium(m *testing.M) int {
	// The pages are our own, and a container seldom allows the sandbox.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(*chromiumPath), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	defer release()
	ctx, quit := chromedp.NewContext(allocator)
	defer quit()
	if err := chromedp.Do(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "cannot start %s: %v\n", *chromiumPath, err)
		return 1
	}
	chromium = ctx
	return m.Run()
}
