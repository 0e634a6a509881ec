package admin

import (
	"io"
	"net/http"
	"time"
)

// stallTimeout ends a long transfer that makes no progress. It takes the place of the
// server's limit on a whole request.
const stallTimeout = time.Minute

// allowTransfer gives the request and its response another stallTimeout.
func (c *call) allowTransfer() {
	control, deadline := http.NewResponseController(c.w), time.Now().Add(stallTimeout)
	// These fail if there are no deadlines to move, or if the transfer is about to fail too.
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
}

// A steadyReader is a request's body that may take as long as it makes progress.
type steadyReader struct {
	io.ReadCloser
	call *call
}

func (r steadyReader) Read(p []byte) (int, error) {
	r.call.allowTransfer()
	return r.ReadCloser.Read(p)
}

// A download is a response's body that may take as long as it makes progress.
type download struct {
	call                  *call
	contentType, fileName string
	begun                 bool // from then on the status cannot change
}

func (d *download) begin() {
	header := d.call.w.Header()
	header.Set("Content-Type", d.contentType)
	header.Set("Content-Disposition", `attachment; filename="`+d.fileName+`"`)
	header.Set("Cache-Control", "no-store")
	d.begun = true
}

func (d *download) Write(p []byte) (int, error) {
	if !d.begun {
		d.begin()
	}
	d.call.allowTransfer()
	return d.call.w.Write(p)
}
