package render

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/memo/memo/internal/value/access"
	"github.com/memo/memo/internal/value/fieldpath"
	"github.com/memo/memo/internal/value/typerule"
)

// This file shows a value whole, as a tree that is opened in steps. Unlike a preview, it reads
// memory that callers have been given.

// A Node is a part of a value.
type Node struct {
	Name  string `json:"name"`
	Value string `json:"value"` // in short
	// Path leads to it. Parts is how many children it has, of which Children begins at Offset.
	Path     string  `json:"path"`
	Parts    int     `json:"parts,omitempty"`
	Offset   int     `json:"offset,omitempty"`
	Children []*Node `json:"children,omitempty"`

	child func(i int) (name string, v reflect.Value, hidden string)
}

// The bounds of one step.
const (
	maxChildren = 100
	maxNodes    = 400
	pieceSize   = 256 // of a long string
	// A larger map is not opened, since its keys would have to be sorted.
	maxSortedKeys = 200_000
	maxPath       = 1000
)

// ErrNoNode is returned for a path that leads nowhere.
var ErrNoNode = errors.New("the value has no such part")

// Tree returns the node of some results at a path, with its children from an offset. Those are
// opened too, as far as one step allows.
func Tree(results []reflect.Value, path string, offset int) (*Node, error) {
	n := &Node{Parts: len(results), child: func(i int) (string, reflect.Value, string) { return fieldpath.Result(i), results[i], "" }}
	for _, step := range strings.FieldsFunc(path, func(r rune) bool { return r == '.' }) {
		i, err := strconv.Atoi(step)
		if err != nil || i < 0 || i >= n.Parts || len(path) > maxPath {
			return nil, ErrNoNode
		}
		n = n.open(i)
	}
	if offset < 0 || offset > n.Parts {
		return nil, ErrNoNode
	}
	n.Offset = offset
	for queue, room := []*Node{n}, maxNodes; len(queue) > 0; queue = queue[1:] {
		parent := queue[0]
		count := min(parent.Parts-parent.Offset, maxChildren)
		if parent != n && (count > room || parent.Parts > maxNodes || len(parent.Path) > 2*maxDepth+len(path)) {
			continue
		}
		for i := range count {
			parent.Children = append(parent.Children, parent.open(parent.Offset+i))
		}
		queue, room = append(queue, parent.Children...), room-count
	}
	return n, nil
}

func (n *Node) open(i int) *Node {
	name, v, hidden := n.child(i)
	child := &Node{Name: name, Value: hidden, Path: strings.TrimPrefix(n.Path+"."+strconv.Itoa(i), ".")}
	if hidden == "" {
		child.describe(v)
	}
	return child
}

func (n *Node) describe(v reflect.Value) {
	p := &printer{source: whole}
	for hops := 0; hops < maxDepth && p.canOpen(v) && (v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface); hops++ {
		v = v.Elem()
	}
	if !p.canOpen(v) {
		n.Value = p.line(v)
		return
	}
	switch k := v.Kind(); {
	case k == reflect.String:
		n.text(v.Len(), func(from, to int) string { return v.String()[from:to] })
	case k == reflect.Slice && v.Type().Elem() == reflect.TypeFor[byte]():
		n.text(v.Len(), func(from, to int) string { return string(v.Bytes()[from:to]) })
	case k == reflect.Struct:
		n.fields(p, access.Addressable(v))
	case k == reflect.Slice, k == reflect.Array:
		n.Value, n.Parts = Text(v.Type().String()), v.Len()
		n.child = func(i int) (string, reflect.Value, string) { return fieldpath.Index(i), v.Index(i), "" }
	case k == reflect.Map && v.Len() <= maxSortedKeys:
		n.entries(v)
	default:
		n.Value = p.line(v)
	}
}

// canOpen reports false for what a line shows as well as anything may.
func (p *printer) canOpen(v reflect.Value) bool {
	if !v.IsValid() || typerule.Nilable(v.Kind()) && v.IsNil() {
		return false
	}
	if v.Kind() == reflect.Interface {
		return true
	}
	t := v.Type()
	return typerule.Of(t).Class == typerule.Data && !Hides(t) && !t.Implements(errorType) && (textMethod(v) == nil || !p.trusts(t))
}

func (n *Node) text(size int, slice func(from, to int) string) {
	if size <= pieceSize {
		n.Value = strconv.Quote(slice(0, size))
		return
	}
	// start is where a piece begins, which is never inside a character.
	start := func(i int) int {
		at := min(i*pieceSize, size)
		for back := 1; back < utf8.UTFMax && at > 0 && at < size && !utf8.RuneStart(slice(at, at+1)[0]); back++ {
			at--
		}
		return at
	}
	n.Value, n.Parts = "("+strconv.Itoa(size)+" bytes)", (size+pieceSize-1)/pieceSize
	n.child = func(i int) (string, reflect.Value, string) {
		return "[" + strconv.Itoa(start(i)) + ":]", reflect.Value{}, strconv.Quote(slice(start(i), start(i+1)))
	}
}

func (n *Node) fields(p *printer, v reflect.Value) {
	fields := typerule.Of(v.Type()).Fields
	n.Value, n.Parts = Text(cmp.Or(v.Type().Name(), "struct")), len(fields)
	n.child = func(i int) (string, reflect.Value, string) {
		switch f := fields[i]; {
		case f.Secret:
			return f.Name, reflect.Value{}, Redacted
		case p.unread(f):
			return f.Name, reflect.Value{}, LeftOut
		default:
			return f.Name, access.Field(v, f.Index), ""
		}
	}
}

func (n *Node) entries(v reflect.Value) {
	type entry struct {
		key   string
		value reflect.Value
	}
	var sorted []entry
	n.Value, n.Parts = Text(v.Type().String()), v.Len()
	n.child = func(i int) (string, reflect.Value, string) {
		if sorted == nil {
			for key, value := range v.Seq2() {
				sorted = append(sorted, entry{(&printer{source: whole, depth: maxDepth - 2}).line(key), value})
			}
			slices.SortFunc(sorted, func(a, b entry) int {
				if typerule.OnlyNumbers(v.Type().Key()) && len(a.key) != len(b.key) {
					return len(a.key) - len(b.key)
				}
				return cmp.Compare(a.key, b.key)
			})
		}
		return "[" + sorted[i].key + "]", sorted[i].value, ""
	}
}
