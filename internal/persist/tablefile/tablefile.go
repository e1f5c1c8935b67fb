// Package tablefile reads and writes the framing of a saved table: a magic
// number, a version, and checksummed records. docs/formats.md has the layout.
package tablefile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

const (
	// Like PNG's, the magic number is spoiled by anything that treats the file as
	// text, and so gives that away at once.
	magic = "\x89memo\r\n\x1a\n"
	// Latest is the highest version of the records that this release reads.
	Latest = 2
	// MaxRecord is the most bytes in one record.
	MaxRecord = 160 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Writer writes records.
type Writer struct {
	w   *bufio.Writer
	sum uint32 // of all the bytes so far, checksums aside
}

// NewWriter begins a file on w, for records of the given version.
func NewWriter(w io.Writer, version uint16) *Writer {
	out := &Writer{w: bufio.NewWriter(w)}
	out.write(binary.BigEndian.AppendUint16([]byte(magic), version))
	return out
}

func (w *Writer) write(b []byte) {
	w.sum = crc32.Update(w.sum, castagnoli, b)
	_, _ = w.w.Write(b) // bufio reports the error again at the next write
}

// Write adds a record, which must not be empty.
func (w *Writer) Write(record []byte) error {
	if len(record) > MaxRecord {
		return fmt.Errorf("a record of %d bytes is over the limit of %d", len(record), MaxRecord)
	}
	w.write(binary.BigEndian.AppendUint32(nil, uint32(len(record))))
	w.write(record)
	_, err := w.w.Write(binary.BigEndian.AppendUint32(nil, w.sum))
	return err
}

// Close ends the file with an empty record. A file without one does not load.
func (w *Writer) Close() error {
	if err := w.Write(nil); err != nil {
		return err
	}
	return w.w.Flush()
}

// A Reader reads records.
type Reader struct {
	r       *bufio.Reader
	sum     uint32
	records int
}

// NewReader checks the start of a file.
func NewReader(r io.Reader) (*Reader, error) {
	in := &Reader{r: bufio.NewReader(r)}
	head, err := in.read(int64(len(magic)) + 2)
	switch {
	case len(head) == 0 && errors.Is(err, errTruncated):
		return nil, errors.New("the file is empty")
	case !bytes.HasPrefix([]byte(magic), head[:min(len(head), len(magic))]):
		return nil, errors.New("not a saved table, or one that was altered as text: it does not begin as Save begins a file")
	case err != nil:
		return nil, err
	}
	if v := binary.BigEndian.Uint16(head[len(magic):]); v == 0 {
		return nil, errors.New("the file is damaged: its format version is 0")
	} else if v > Latest {
		return nil, fmt.Errorf("the file has format version %d, newer than the %d that this release reads; upgrade the library", v, Latest)
	}
	in.sum = crc32.Update(0, castagnoli, head)
	return in, nil
}

var errTruncated = errors.New("the file is truncated, or a length in it is damaged")

// read takes memory only as bytes arrive, so a damaged length costs nothing.
func (r *Reader) read(n int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r.r, n))
	if err == nil && int64(len(data)) < n {
		err = errTruncated
	}
	return data, err
}

// ErrEnd follows the last record. It is not io.EOF, which a failing reader may
// have wrapped in its error.
var ErrEnd = errors.New("the end of the file")

// Next returns the next record, or ErrEnd.
func (r *Reader) Next() ([]byte, error) {
	r.records++
	prefix, err := r.read(4)
	if err != nil {
		return nil, err
	}
	length := binary.BigEndian.Uint32(prefix)
	if length > MaxRecord {
		return nil, fmt.Errorf("the file is damaged: record %d claims %d bytes, over the limit of %d", r.records, length, MaxRecord)
	}
	body, err := r.read(int64(length) + 4)
	if err != nil {
		return nil, err
	}
	record := body[:length]
	r.sum = crc32.Update(crc32.Update(r.sum, castagnoli, prefix), castagnoli, record)
	if r.sum != binary.BigEndian.Uint32(body[length:]) {
		return nil, fmt.Errorf("the file is damaged: record %d fails its checksum", r.records)
	}
	if length > 0 {
		return record, nil
	}
	switch _, err = r.read(1); {
	case err == nil:
		return nil, errors.New("the file is damaged: there is data after its end")
	case errors.Is(err, errTruncated):
		return nil, ErrEnd
	}
	return nil, err
}
