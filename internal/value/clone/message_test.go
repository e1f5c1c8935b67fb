package clone_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/gofeaturespb"

	"github.com/memo/memo/internal/value/clone"
)

func TestACopyHasItsOwnExtensions(t *testing.T) {
	build := func() *descriptorpb.FileOptions {
		features := &descriptorpb.FeatureSet{JsonFormat: descriptorpb.FeatureSet_ALLOW.Enum()}
		proto.SetExtension(features, gofeaturespb.E_Go, &gofeaturespb.GoFeatures{LegacyUnmarshalJsonEnum: new(true)})
		return &descriptorpb.FileOptions{Features: features}
	}
	original := build()
	changed, cleared := copyOf(original, clone.Whole), copyOf(original, clone.Whole)
	assert.True(t, proto.Equal(original, changed))

	*proto.GetExtension(changed.GetFeatures(), gofeaturespb.E_Go).(*gofeaturespb.GoFeatures).LegacyUnmarshalJsonEnum = false
	proto.ClearExtension(cleared.GetFeatures(), gofeaturespb.E_Go)
	assert.True(t, proto.Equal(build(), original))
}
