package admin

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/definitions"
	"github.com/carbonmq/carbonmq/internal/jsontext"
)

func exportDefinitions(c *call) error {
	d, err := c.operator.Export(c.vhost())
	if err != nil {
		return err
	}
	encoded, err := definitions.Write(d, c.vhost() != broker.AllVirtualHosts)
	if err != nil {
		return err
	}
	c.sendEncoded(http.StatusOK, encoded)
	return nil
}

type importResult struct {
	Warnings []string `json:"warnings"`
	DryRun   bool     `json:"dry_run,omitempty"`
}

func importDefinitions(c *call) error {
	dryRun := c.queryFlag("dry_run")
	// An import would create the virtual host of a mistyped path.
	if _, err := c.operator.VirtualHosts(c.vhost()); err != nil {
		return err
	}
	file, err := c.readUpload()
	if err != nil {
		return err
	}
	if err := c.reserveValues(jsontext.Count(file).Values); err != nil {
		return err
	}
	d, warnings, err := definitions.ReadFor(c.operator.CheckImport, file, c.vhost())
	if err != nil {
		return badRequest("%v", err)
	}
	if dryRun {
		err = c.operator.CheckImport(d)
	} else {
		err = c.operator.Import(d)
	}
	if code := broker.CodeOf(err); code != 0 && code != broker.Unreachable {
		return badRequest("%v", err) // a binding to nothing is a fault of the file, not a 404
	} else if err != nil {
		return err
	}
	if dryRun {
		c.allowTransfer()
		return c.send(importResult{Warnings: append([]string{}, warnings...), DryRun: true})
	}
	for _, warning := range warnings {
		c.Log.Warn().Msg("definitions: " + warning)
	}
	c.allowTransfer() // a large import may have used up the time for the answer
	if len(warnings) == 0 {
		return c.sendDone(nil)
	}
	return c.send(importResult{Warnings: warnings})
}

// readUpload returns the body or, if that is a form as from curl -F, its field "file".
func (c *call) readUpload() ([]byte, error) {
	c.r.Body = steadyReader{c.r.Body, c}
	body, err := c.readBody(definitions.MaxBytes)
	mediaType, parameters, _ := mime.ParseMediaType(c.r.Header.Get("Content-Type")) // any other means JSON
	if err != nil || mediaType != "multipart/form-data" {
		return body, err
	}
	form := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
	var file []byte
	for {
		part, err := form.NextPart()
		if err != nil && file == nil {
			return nil, badRequest(`the form has no field "file"`)
		}
		if err != nil {
			return file, nil
		}
		switch name := part.FormName(); {
		case name == "file":
			if file, err = io.ReadAll(part); err != nil {
				return nil, badRequest(`cannot read the field "file": %v`, err)
			}
		case isCondition(name):
			return nil, badRequest("the form field '%s' is not read; dry_run is a query parameter", name)
		}
	}
}
