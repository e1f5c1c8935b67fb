package realworld

import (
	"go/format"
	"go/parser"
	"go/token"
	"go/types"
	htmltemplate "html/template"
	"io"
	"mime"
	"net"
	"net/http"
	"net/mail"
	"net/netip"
	"net/textproto"
	"net/url"
	"regexp/syntax"
	"strings"
	"text/template"
)

func render(t interface{ Execute(io.Writer, any) error }, data any) (string, error) {
	var out strings.Builder
	err := t.Execute(&out, data)
	return out.String(), err
}

func parseText(text string) (*template.Template, error) { return template.New("page").Parse(text) }

func parseHTML(text string) (*htmltemplate.Template, error) {
	return htmltemplate.New("page").Parse(text)
}

func parserSamples() []sample {
	address := func(text string) fresh { return func() any { return must(url.Parse(text)) } }
	form := func(value string) fresh { return func() any { return url.Values{"q": {value}} } }
	header := func(value string) fresh { return func() any { return http.Header{"Accept": {value}} } }
	textPage, htmlPage := must(parseText("<b>{{.}}</b>")), must(parseHTML("<b>{{.}}</b>"))
	must(render(htmlPage, "")) // the first use rewrites the template
	return []sample{
		hits(url.Parse, with{"https://ann:pw@a.test/p?q=1#f"}, with{"/b"}),
		hits(url.ParseQuery, with{"a=1&b=2"}, with{"a=2"}),
		hits(url.QueryEscape, with{"plain"}, with{"a b"}),
		hits(url.JoinPath, with{"https://a.test", "b"}, with{"https://a.test", "b", "c"}),
		hits((*url.URL).ResolveReference, with{address("https://a.test/x/"), address("y")}, with{address("https://a.test/x/"), address("/y")}),
		hits((*url.URL).Query, with{address("?a=1")}, with{address("?a=2")}),
		hits(url.Values.Encode, with{form("a")}, with{form("b")}),
		bypasses(wrote, url.Values.Set, with{form(""), "q", "a"}, with{form(""), "q", "b"}),
		hits(http.Header.Values, with{header("a"), "accept"}, with{header("b"), "accept"}),
		hits(http.Header.Clone, with{header("a")}, with{header("b")}),
		bypasses(wrote, http.Header.Add, with{header(""), "X", "a"}, with{header(""), "X", "b"}),
		hits(http.ParseCookie, with{"a=1; b=2"}, with{"a=2"}),
		hits(http.ParseSetCookie, with{"a=1; Path=/"}, with{"a=2"}),
		hits(http.DetectContentType, with{b("<html>")}, with{b("%PDF-")}),
		hits(textproto.CanonicalMIMEHeaderKey, with{"X-Trace"}, with{"x-user"}),
		hits(mime.ParseMediaType, with{"text/html; charset=utf-8"}, with{"text/plain"}),
		hits(mail.ParseAddress, with{"Ann <ann@a.test>"}, with{"bob@a.test"}),
		hits(net.ParseCIDR, with{"192.0.2.1/24"}, with{"2001:db8::/32"}),
		hits(net.SplitHostPort, with{"a.test:80"}, with{"[::1]:443"}),
		hits(net.IP.To4, with{fresh(func() any { return net.IPv4(192, 0, 2, 1) })}, with{fresh(func() any { return net.IPv4(192, 0, 2, 2) })}),
		hits(netip.ParseAddr, with{"fe80::1%eth0"}, with{"192.0.2.1"}),
		hits(netip.Prefix.Contains, with{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParseAddr("192.0.2.1")}, with{netip.MustParsePrefix("192.0.2.0/24"), netip.IPv6Loopback()}),
		hits(syntax.Parse, with{"a|b+", syntax.Perl}, with{"(?P<n>c)", syntax.Perl}).usedBy((*syntax.Regexp).String),
		hits(parser.ParseExpr, with{"a + b"}, with{"f(c)"}),
		hits(format.Source, with{b("package  a")}, with{b("package  b")}),
		hits(types.ExprString, with{must(parser.ParseExpr("a+b"))}, with{must(parser.ParseExpr("a-b"))}),
		hits(token.Lookup, with{"func"}, with{"name"}),
		hits(parseText, with{"a{{.}}"}, with{"b{{.}}"}).usedBy(func(t *template.Template) any { return must(render(t, 1)) }).local("RegisterTypes"),
		hits(parseHTML, with{"a{{.}}"}, with{"b{{.}}"}).usedBy(func(t *htmltemplate.Template) any { return must(render(t, "<")) }).local("compare those by address"),
		hits(render, with{textPage, "<"}, with{htmlPage, "<"}).local("RegisterTypes"),
		hits(template.HTMLEscapeString, with{"plain"}, with{"<"}),
	}
}
