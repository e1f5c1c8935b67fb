package reflectmemo

import (
	"errors"
	"os"
	"path/filepath"
)

// SaveFile is [Memo.Save] to a file. The file is replaced in one step, so a
// failure or a crash leaves the old one whole. A new file is readable only by its
// owner, and a replaced one keeps its permissions.
func (m *Memo) SaveFile(path string) error { return m.fail("SaveFile", m.saveFile(path)) }

func (m *Memo) saveFile(path string) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	err = m.save(draft)
	if old, statErr := os.Stat(path); err == nil && statErr == nil {
		err = draft.Chmod(old.Mode().Perm())
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(draft.Name()))
	}
	return nil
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
