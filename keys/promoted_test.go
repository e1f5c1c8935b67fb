package keys_test

import (
	"testing"

	"github.com/mitchellh/hashstructure/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/memo/memo/keys"
)

type (
	inherits struct {
		byID
		Role  string
		Trace string `hash:"ignore"`
	}
	inheritsByPointer struct {
		*byIDPointer
		Role string
	}
	inheritsTwice struct{ inherits }
	Deeper        struct{ inherits }
	inheritsOne   struct {
		Deeper
		byID
	}
	inheritsBoxed struct{ hashstructure.Hashable }
	overrides     struct {
		byID
		Role string
	}
)

func (o overrides) Hash() (uint64, error) { return uint64(o.ID), nil }

func TestHashstructureKeyerCountsTheFieldsBesideAnEmbeddedHash(t *testing.T) {
	key := func(v any) keys.Key {
		k, err := keys.Hashstructure(nil).Key(v)
		require.NoError(t, err)
		return k
	}
	for _, as := range []func(role string) any{
		func(role string) any { return inherits{Role: role} },
		func(role string) any { return &inherits{Role: role} },
		func(role string) any { return []inherits{{}, {Role: role}} },
		func(role string) any { return inheritsByPointer{&byIDPointer{}, role} },
		func(role string) any { return inheritsTwice{inherits{Role: role}} },
		func(role string) any { return inheritsOne{Deeper: Deeper{inherits{Role: role}}} },
		func(role string) any { return inheritsBoxed{inherits{Role: role}} },
	} {
		assert.NotEqual(t, key(as("admin")), key(as("guest")), "%T", as(""))
		assert.Equal(t, key(as("admin")), key(as("admin")))
	}
	assert.NotEqual(t, key([]inherits{{Role: "a"}, {Role: "b"}}), key([]inherits{{Role: "b"}, {Role: "a"}}))
	assert.Equal(t, key(inherits{byID{1, 1}, "a", "x"}), key(inherits{byID{1, 2}, "a", "y"}))

	// These keys may be in a shared store, and were right as they were.
	assert.Equal(t, key(byID{ID: 1}), key(overrides{byID{ID: 1}, "admin"}))
	assert.Equal(t, key(byID{ID: 1}), key(struct{ byID }{byID{ID: 1}}))
}

func TestHashstructureKeyerRefusesWhatItCannotCountBesideAnEmbeddedHash(t *testing.T) {
	type hiddenRole struct {
		byID
		role string
	}
	for want, v := range map[string]any{
		"arg0.role: hashstructure cannot see": hiddenRole{role: "admin"},
		"arg0[key].Role: inside a map":        map[int]inherits{1: {}},
	} {
		_, err := keys.Hashstructure(nil).Key(v)
		assert.ErrorContains(t, err, want)
	}
}
