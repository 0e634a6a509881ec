// Package adminclient is the command line's client of the broker's HTTP API.
package adminclient

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/carbonmq/carbonmq/internal/jsontext"
)

const (
	connectTimeout = 10 * time.Second
	// maxRefusalBytes bounds how much of a failing response is read.
	maxRefusalBytes = 64 << 10
	// maxQuotedChars bounds how much is quoted of one that is not the API's.
	maxQuotedChars = 200
)

// ErrBadURL reports a URL that cannot be used. Its text never quotes the URL,
// which may hold a password.
var ErrBadURL = errors.New("the URL must look like http://USER:PASSWORD@HOST:PORT, with special characters percent-encoded")

// ErrNotAPI reports an answer that the broker's API would not give.
var ErrNotAPI = errors.New("the answer is not from the broker's HTTP API")

// A Refusal is the API's answer to a request that failed.
type Refusal struct {
	Status int
	Reason string
}

func (r *Refusal) Error() string { return r.Reason }

// A TransportError is a request or a response that did not get through.
type TransportError struct {
	Host string
	Err  error
}

func (e *TransportError) Error() string { return fmt.Sprintf("no answer from %s (%v)", e.Host, e.Err) }

func (e *TransportError) Unwrap() error { return e.Err }

// ParseURL reads http[s]://[USER:PASSWORD@]HOST[:PORT][/PREFIX].
func ParseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	// An "@" after the host is a password with an unescaped "/", "?" or "#".
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" ||
		strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
		return nil, ErrBadURL
	}
	return u, nil
}

// Path joins segments, each of which may hold any character, under /api.
func Path(segments ...string) string {
	path := "/api"
	for _, segment := range segments {
		path += "/" + url.PathEscape(segment)
	}
	return path
}

// A Client sends requests as one user.
type Client struct {
	base *url.URL
	// A bare transport uses no proxy and follows no redirect, so the password
	// goes to the named host only.
	transport *http.Transport
}

// New returns a client of the broker at base, which logs in as base's user.
func New(base *url.URL, config *tls.Config) *Client {
	return &Client{base, &http.Transport{
		DialContext:           (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSClientConfig:       config,
		TLSHandshakeTimeout:   connectTimeout,
		ExpectContinueTimeout: connectTimeout,
	}}
}

// A Request is what Open sends. Its path is already escaped.
type Request struct {
	Method, Path string
	Header       http.Header
	Body         []byte
}

// Open returns the body of a successful response, which the caller closes.
func (c *Client) Open(ctx context.Context, r Request) (io.ReadCloser, error) {
	target := c.base.Scheme + "://" + c.base.Host + strings.TrimSuffix(c.base.EscapedPath(), "/") + r.Path
	request, err := http.NewRequestWithContext(ctx, r.Method, target, bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	if r.Header != nil {
		request.Header = r.Header.Clone()
	}
	if len(r.Body) > 0 {
		request.Header.Set("Content-Type", "application/json")
		// Otherwise the refusal of a large body would arrive as a broken pipe.
		request.Header.Set("Expect", "100-continue")
	}
	if user := c.base.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, &TransportError{c.base.Host, err}
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer response.Body.Close()
		return nil, refusalOf(response)
	}
	return responseBody{response.Body, c.base.Host}, nil
}

// responseBody lets a caller that copies it tell its errors from the writer's.
type responseBody struct {
	io.ReadCloser
	host string
}

func (b responseBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = &TransportError{b.host, err}
	}
	return n, err
}

func refusalOf(response *http.Response) error {
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusalBytes)) // the status alone will do
	var body struct{ Reason string }
	if json.Unmarshal(text, &body) != nil || body.Reason == "" {
		return fmt.Errorf("%w: %s: %.*s", ErrNotAPI, response.Status, maxQuotedChars, bytes.TrimSpace(text))
	}
	// The body of a 404 is the same for every object, and this header says what is missing.
	reason, err := url.PathUnescape(response.Header.Get("X-Reason"))
	if err != nil || reason == "" {
		reason = body.Reason
	}
	return &Refusal{response.StatusCode, jsontext.Unescape(reason)}
}

// Do decodes the response into result, unless that is nil or there is no
// content. Numbers in dynamic values keep their digits, as json.Number.
func (c *Client) Do(ctx context.Context, r Request, result any) error {
	body, err := c.Open(ctx, r)
	if err != nil {
		return err
	}
	defer body.Close()
	text, err := io.ReadAll(body)
	if err != nil || (len(text) == 0 && r.Method != http.MethodGet) {
		return err
	}
	if result == nil {
		result = new(json.RawMessage)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(result); err != nil {
		return fmt.Errorf("%w: %w", ErrNotAPI, err)
	}
	jsontext.UnescapeDecoded(text, result)
	return nil
}

// Get reads what is at path.
func (c *Client) Get(ctx context.Context, path string, result any) error {
	return c.Do(ctx, Request{Method: http.MethodGet, Path: path}, result)
}

// Put creates or replaces what is at path.
func (c *Client) Put(ctx context.Context, path string, body any) error {
	return c.sendJSON(ctx, http.MethodPut, path, body, nil)
}

// Post sends body and reads the answer.
func (c *Client) Post(ctx context.Context, path string, body, result any) error {
	return c.sendJSON(ctx, http.MethodPost, path, body, result)
}

// Delete removes what is at path.
func (c *Client) Delete(ctx context.Context, path string) error {
	return c.Do(ctx, Request{Method: http.MethodDelete, Path: path}, nil)
}

func (c *Client) sendJSON(ctx context.Context, method, path string, body, result any) error {
	encoded, err := jsontext.Marshal(body, json.Marshal)
	if err != nil {
		return err
	}
	return c.Do(ctx, Request{Method: method, Path: path, Body: encoded}, result)
}
