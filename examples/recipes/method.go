package recipes

import (
	"regexp"
	"time"

	"github.com/memo/memo/reflectmemo"
)

// A Matcher matches text against patterns, which it compiles once.
type Matcher struct {
	flags   string
	compile func(pattern string) (*regexp.Regexp, error)
}

// NewMatcher takes regexp flags, such as "(?i)".
func NewMatcher(flags string) *Matcher {
	m := &Matcher{flags: flags}
	m.compile = reflectmemo.Err1(m.compileAfresh, reflectmemo.WithTTL(time.Hour))
	return m
}

func (m *Matcher) compileAfresh(pattern string) (*regexp.Regexp, error) {
	return regexp.Compile(m.flags + pattern)
}

// Match reports whether text has the pattern.
func (m *Matcher) Match(pattern, text string) (bool, error) {
	re, err := m.compile(pattern)
	return err == nil && re.MatchString(text), err
}
