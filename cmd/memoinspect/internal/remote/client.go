// Package remote talks to the inspector of a running service.
package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/memo/memo/internal/dashboard"
	"github.com/memo/memo/internal/observe/catalog"
)

const (
	requestLimit = 10 * time.Second
	maxReply     = 256 << 20
)

// A Client is the dashboard.Backend of one remote inspector.
type Client struct {
	base  *url.URL
	token string
}

// New takes an address as people type or paste it: with no scheme, with a
// trailing slash, or with the fragment of some view.
func New(address, token string) (*Client, error) {
	full := strings.TrimSpace(address)
	if strings.HasPrefix(full, ":") {
		full = "localhost" + full
	}
	if !strings.Contains(full, "://") {
		full = "http://" + full
	}
	base, err := url.Parse(full)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("%q is not an HTTP address; write it like localhost:8080/debug/memo", address)
	}
	base.RawQuery, base.Fragment = "", ""
	base.Path, base.RawPath = strings.TrimRight(base.Path, "/"), strings.TrimRight(base.RawPath, "/")
	if token = strings.TrimSpace(token); strings.ContainsFunc(token, unicode.IsControl) {
		return nil, errors.New("the token has a line break or another control character inside it")
	}
	return &Client{base, token}, nil
}

// String returns the address, without any password.
func (c *Client) String() string { return c.base.Redacted() }

func (c *Client) do(ctx context.Context, method, route string, query url.Values, into any) error {
	ctx, cancel := context.WithTimeout(ctx, requestLimit)
	defer cancel()
	target := c.base.JoinPath("api", route)
	target.RawQuery = query.Encode()
	req, err := http.NewRequestWithContext(ctx, method, target.String(), http.NoBody)
	if err != nil {
		return err
	}
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return fmt.Errorf("cannot reach %s: %w; check that the service is running, and its address (--url)", c, errors.Unwrap(err))
	}
	defer resp.Body.Close()
	body := json.NewDecoder(io.LimitReader(resp.Body, maxReply))
	refusal := &dashboard.Error{Status: resp.StatusCode}
	switch {
	case resp.StatusCode == http.StatusOK && body.Decode(into) == nil:
		return nil
	case resp.StatusCode == http.StatusUnauthorized:
		refusal.Message = fmt.Sprintf("the token for %s is missing or wrong; give it with --token or MEMOINSPECT_TOKEN", c)
	case resp.StatusCode == http.StatusMethodNotAllowed:
		refusal.Message = fmt.Sprintf("%s does not take a %s; the service must mount inspector.Handler for every method", c, method)
	case resp.StatusCode == http.StatusOK || body.Decode(refusal) != nil || refusal.Message == "":
		return c.notAnInspector(resp.Status)
	}
	if strings.HasPrefix(refusal.Message, "no route api/") { // which must not pass for a function that is not there
		return dashboard.Errorf(http.StatusBadGateway, "%s runs an older release, which has no api/%s", c, route)
	}
	return refusal
}

func (c *Client) notAnInspector(reply string) error {
	return fmt.Errorf("%s did not answer as an inspector does (%s); the address (--url) must include the path where inspector.Handler is mounted", c, reply)
}

func named(name string) url.Values { return url.Values{"function": {name}} }

// Functions implements dashboard.Backend.
func (c *Client) Functions(ctx context.Context) (o dashboard.Overview, err error) {
	if err = c.do(ctx, http.MethodGet, "functions", nil, &o); err == nil && o.Functions == nil {
		err = c.notAnInspector("other JSON")
	}
	return o, err
}

// Function implements dashboard.Backend.
func (c *Client) Function(ctx context.Context, name string) (d dashboard.Detail, err error) {
	err = c.do(ctx, http.MethodGet, "function", named(name), &d)
	return d, err
}

// Entries implements dashboard.Backend.
func (c *Client) Entries(ctx context.Context, name string, q catalog.Query) (p catalog.Page, err error) {
	query := paged(q)
	query.Set("function", name)
	err = c.do(ctx, http.MethodGet, "entries", query, &p)
	return p, err
}

func paged(q catalog.Query) url.Values {
	return url.Values{"q": {q.Search}, "cursor": {q.Cursor}, "limit": {strconv.Itoa(q.Limit)}, "sort": {string(q.Order)}}
}

// Search implements dashboard.Backend.
func (c *Client) Search(ctx context.Context, q catalog.Query) (p catalog.Page, err error) {
	err = c.do(ctx, http.MethodGet, "search", paged(q), &p)
	return p, err
}

// Entry implements dashboard.Backend.
func (c *Client) Entry(ctx context.Context, name, id string, q catalog.EntryQuery) (e catalog.EntryDetail, err error) {
	err = c.do(ctx, http.MethodGet, "entry", url.Values{"function": {name}, "id": {id}, "path": {q.Path}, "offset": {strconv.Itoa(q.Offset)}}, &e)
	return e, err
}

// History implements dashboard.Backend.
func (c *Client) History(ctx context.Context, name string) (h dashboard.History, err error) {
	err = c.do(ctx, http.MethodGet, "history", named(name), &h)
	return h, err
}

// Tag implements dashboard.Backend.
func (c *Client) Tag(ctx context.Context, tag string) (t dashboard.Tagged, err error) {
	err = c.do(ctx, http.MethodGet, "tag", url.Values{"tag": {tag}}, &t)
	return t, err
}

// ForgetTag implements dashboard.Backend.
func (c *Client) ForgetTag(ctx context.Context, tag string) (t dashboard.Tagged, err error) {
	err = c.do(ctx, http.MethodPost, "forget-tag", url.Values{"tag": {tag}}, &t)
	return t, err
}

// Curve implements dashboard.Backend.
func (c *Client) Curve(ctx context.Context, name string) (curve dashboard.Curve, err error) {
	err = c.do(ctx, http.MethodGet, "curve", named(name), &curve)
	return curve, err
}

// Forget implements dashboard.Backend.
func (c *Client) Forget(ctx context.Context, name, id string) (f dashboard.Forgotten, err error) {
	err = c.do(ctx, http.MethodPost, "forget", url.Values{"function": {name}, "id": {id}}, &f)
	return f, err
}

// Clear implements dashboard.Backend.
func (c *Client) Clear(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodPost, "clear", named(name), &struct{}{})
}

// SetEnabled implements dashboard.Backend.
func (c *Client) SetEnabled(ctx context.Context, name string, on bool) error {
	return c.do(ctx, http.MethodPost, "enable", url.Values{"function": {name}, "on": {strconv.FormatBool(on)}}, &struct{}{})
}

// IsNotFound reports whether the inspector has no such function or entry.
func IsNotFound(err error) bool {
	refusal, ok := errors.AsType[*dashboard.Error](err)
	return ok && refusal.Status == http.StatusNotFound
}
