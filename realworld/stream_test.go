package realworld

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"io/fs"
	"net/mail"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// over makes a function of text from one of a reader.
func over[R any](fn func(io.Reader) R) func(string) R {
	return func(text string) R { return fn(strings.NewReader(text)) }
}

func overOrFail[R any](fn func(io.Reader) (R, error)) func(string) (R, error) {
	return func(text string) (R, error) { return fn(strings.NewReader(text)) }
}

func decodeAll(d interface{ Decode(any) error }) any {
	var u user
	err := d.Decode(&u)
	return []any{u, observe(err)}
}

func packed(text string, pack func(io.Writer) (io.Writer, io.Closer)) string {
	var out strings.Builder
	content, archive := pack(&out)
	must(io.WriteString(content, text))
	must(0, archive.Close())
	return out.String()
}

func streamSamples(t *testing.T) []sample {
	dir := t.TempDir()
	a, other := filepath.Join(dir, "a"), filepath.Join(dir, "b")
	require.NoError(t, os.WriteFile(a, b("1"), 0o600))
	require.NoError(t, os.WriteFile(other, b("22"), 0o600))
	files := fstest.MapFS{"a": {Data: b("1")}, "b": {Data: b("22")}}
	text := func(s string) fresh { return func() any { return strings.NewReader(s) } }
	gzipped := func(w io.Writer) (io.Writer, io.Closer) { z := gzip.NewWriter(w); return z, z }
	zipped := func(w io.Writer) (io.Writer, io.Closer) { z := zip.NewWriter(w); return must(z.Create("f")), z }
	tarred := func(w io.Writer) (io.Writer, io.Closer) {
		z := tar.NewWriter(w)
		return must(z, z.WriteHeader(&tar.Header{Name: "f", Size: 1})), z
	}
	unzip := func(name string) (fs.File, error) {
		archive := packed(name, zipped)
		return must(zip.NewReader(strings.NewReader(archive), int64(len(archive)))).Open("f")
	}
	return []sample{
		hits(os.ReadFile, with{a}, with{other}),
		hits(os.Stat, with{a}, with{other}).usedBy(func(info fs.FileInfo) any { return []any{info.Name(), info.Size()} }),
		hits(filepath.Glob, with{a}, with{filepath.Join(dir, "*")}),
		hits(fs.ReadFile, with{files, "a"}, with{files, "b"}),
		bypasses(usedUp, files.Open, with{"a"}, with{"b"}),
		bypasses(usedUp, os.DirFS(dir).Open, with{"a"}, with{"b"}),
		bypasses(usedUp, unzip, with{"a"}, with{"b"}),
		bypasses(usedUp, strings.NewReader, with{"a"}, with{"b"}),
		bypasses(usedUp, bytes.NewReader, with{b("a")}, with{b("b")}),
		bypasses(usedUp, over(io.NopCloser), with{"a"}, with{"b"}),
		bypasses(usedUp, over(bufio.NewReader), with{"a"}, with{"b"}),
		bypasses(usedUp, over(bufio.NewScanner), with{"a\nb"}, with{"c"}),
		bypasses(usedUp, over(json.NewDecoder), with{`{"Age":1}`}, with{`{"Age":2}`}).usedBy(decodeAll),
		bypasses(usedUp, over(xml.NewDecoder), with{"<u><Age>1</Age></u>"}, with{"<u/>"}).usedBy(decodeAll),
		bypasses(usedUp, over(csv.NewReader), with{"a,b"}, with{"c"}).usedBy(func(r *csv.Reader) any { return must(r.ReadAll()) }),
		bypasses(usedUp, over(tar.NewReader), with{packed("a", tarred)}, with{packed("b", tarred)}).usedBy(func(r *tar.Reader) any { must(r.Next()); return r }),
		bypasses(usedUp, overOrFail(gzip.NewReader), with{packed("a", gzipped)}, with{packed("b", gzipped)}),
		bypasses(usedUp, overOrFail(mail.ReadMessage), with{"To: a\n\none"}, with{"To: b\n\ntwo"}).usedBy(func(m *mail.Message) any { return m.Body }),
		bypasses(stream, io.ReadAll, with{text("a")}, with{text("b")}),
		bypasses(stream, io.ReadFull, with{text("a"), b(".")}, with{text("b"), b(".")}),
		bypasses(stream, io.Copy, with{blank[bytes.Buffer](), text("a")}, with{blank[bytes.Buffer](), text("b")}),
		bypasses(stream, fmt.Fprint, with{blank[bytes.Buffer](), 1}, with{blank[bytes.Buffer](), 2}),
		bypasses(stream, json.Compact, with{blank[bytes.Buffer](), b("[ 1 ]")}, with{blank[bytes.Buffer](), b("[ 2 ]")}),
	}
}

func TestAFileIsSharedWithAWarning(t *testing.T) {
	create, view := memoize(t, os.Create)
	path := filepath.Join(t.TempDir(), "log")
	file := must(create(path))
	defer file.Close()
	assert.Same(t, file, must(create(path)))
	require.Len(t, view().Warnings, 1)
	assert.Contains(t, view().Warnings[0], "result0: *os.File is a file")
}
