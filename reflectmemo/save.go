package reflectmemo

import (
	"errors"
	"io"
	"os"

	"github.com/memo/memo/internal/persist"
)

// Save writes the table to w, less expired entries and remembered errors. If a
// value would not come back exactly as it is, Save fails with the path to it, and
// what it wrote does not load. It reads the results, so nobody may be changing them.
func (m *Memo) Save(w io.Writer) error { return m.fail("Save", m.save(w)) }

// Load adds to the table what Save wrote, each entry with the time that it has
// left. It reads r to its end. If anything is wrong, nothing is added.
//
// The signature, the shapes of its types, which parameters are keyed and
// [WithVersion] must match. The name need not, so give each function a file of its
// own. Loaded entries are not written to a shared store.
func (m *Memo) Load(r io.Reader) error { return m.fail("Load", m.load(r)) }

// SaveFile is [Memo.Save] to a file. The file is replaced in one step, so a
// failure or a crash leaves the old one whole. A new file is readable only by its
// owner, and a replaced one keeps its permissions.
func (m *Memo) SaveFile(path string) error {
	return m.fail("SaveFile", persist.ReplaceFile(path, m.save))
}

// LoadFile is [Memo.Load] from a file. On a first start, when there is none, the
// error matches fs.ErrNotExist.
func (m *Memo) LoadFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return m.fail("LoadFile", err)
	}
	return m.fail("LoadFile "+path, errors.Join(m.load(f), f.Close()))
}

func (m *Memo) files() (persist.Files, error) {
	if m.anyFunc != nil {
		return persist.Files{}, errors.New("its entries are keyed by func values, which cannot leave the process")
	}
	return m.fn.Files()
}

func (m *Memo) save(w io.Writer) error {
	files, err := m.files()
	if err != nil {
		return err
	}
	return files.Save(w)
}

func (m *Memo) load(r io.Reader) error {
	files, err := m.files()
	if err != nil {
		return err
	}
	return files.Load(r)
}
