package realworld

import (
	"encoding/asn1"
	"encoding/base32"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"encoding/xml"

	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

type user struct {
	Name string
	Age  int
}

func encodingSamples() []sample {
	ann, bob := user{"ann", 30}, user{"bob", 40}
	block := func(text string) []byte {
		return append(pem.EncodeToMemory(&pem.Block{Type: "TEXT", Bytes: b(text)}), "rest"...)
	}
	message := func(text string) fresh { return func() any { return wrapperspb.String(text) } }
	wire := func(text string) []byte { return must(proto.Marshal(wrapperspb.String(text))) }
	const id, otherID = "6ba7b810-9dad-11d1-80b4-00c04fd430c8", "6ba7b811-9dad-11d1-80b4-00c04fd430c8"
	return []sample{
		hits(json.Marshal, with{ann}, with{&bob}),
		hits(json.MarshalIndent, with{map[string]any{"a": 1}, "", " "}, with{map[string]any{"a": "1"}, "", " "}),
		hits(json.Valid, with{b("{}")}, with{b("{")}),
		bypasses(wrote, json.Unmarshal, with{b(`{"Name":"ann"}`), blank[user]()}, with{b(`{"a":[1]}`), blank[map[string]any]()}),
		hits(json.RawMessage.MarshalJSON, with{fresh(func() any { return json.RawMessage("1") })}, with{fresh(func() any { return json.RawMessage("2") })}),
		hits(xml.Marshal, with{ann}, with{bob}),
		bypasses(wrote, xml.Unmarshal, with{b("<u><Age>1</Age></u>"), blank[user]()}, with{b("<u><Age>2</Age></u>"), blank[user]()}),
		hits(asn1.Marshal, with{ann}, with{bob}),
		bypasses(wrote, asn1.Unmarshal, with{must(asn1.Marshal(ann)), blank[user]()}, with{must(asn1.Marshal(bob)), blank[user]()}),
		hits(hex.EncodeToString, with{b("a")}, with{b("b")}),
		hits(hex.DecodeString, with{"61"}, with{"62"}),
		hits(hex.Dump, with{b("a")}, with{b("b")}),
		bypasses(wrote, hex.Encode, with{b(".."), b("a")}, with{b(".."), b("b")}),
		bypasses(wrote, hex.Decode, with{b("."), b("61")}, with{b("."), b("62")}),
		bypasses(wrote, hex.AppendEncode, with{room(8), b("a")}, with{room(8), b("b")}),
		hits((*base64.Encoding).EncodeToString, with{base64.StdEncoding, b("\xff\xff")}, with{base64.URLEncoding, b("\xff\xff")}),
		hits(base64.StdEncoding.DecodeString, with{"YQ=="}, with{"Yg=="}),
		bypasses(wrote, base64.StdEncoding.Encode, with{b("...."), b("a")}, with{b("...."), b("b")}),
		hits(base32.StdEncoding.EncodeToString, with{b("a")}, with{b("b")}),
		hits(binary.Uvarint, with{b("\x01")}, with{b("\x80\x01")}),
		bypasses(wrote, binary.PutUvarint, with{b(".."), uint64(1)}, with{b(".."), uint64(300)}),
		bypasses(wrote, binary.BigEndian.PutUint16, with{b(".."), uint16(1)}, with{b(".."), uint16(2)}),
		bypasses(wrote, binary.Decode, with{b("ab"), binary.BigEndian, blank[uint16]()}, with{b("ab"), binary.LittleEndian, blank[uint16]()}),
		hits(pem.Decode, with{block("a")}, with{block("b")}),
		hits(uuid.Parse, with{id}, with{otherID}),
		hits(uuid.NewSHA1, with{uuid.NameSpaceDNS, b("a")}, with{uuid.NameSpaceURL, b("a")}),
		bypasses(wrote, (*uuid.UUID).UnmarshalText, with{blank[uuid.UUID](), b(id)}, with{blank[uuid.UUID](), b(otherID)}),
		hits(proto.Marshal, with{message("a")}, with{message("b")}),
		hits(proto.Clone, with{message("a")}, with{message("b")}),
		hits(proto.Equal, with{message("a"), message("a")}, with{message("a"), message("b")}),
		bypasses(wrote, proto.Unmarshal, with{wire("a"), message("")}, with{wire("b"), message("")}),
		bypasses(wrote, proto.Merge, with{message(""), message("a")}, with{message(""), message("b")}),
		hits(protojson.Marshal, with{message("a")}, with{message("b")}),
		bypasses(wrote, protojson.Unmarshal, with{b(`"a"`), message("")}, with{b(`"b"`), message("")}),
		hits(wrapperspb.Bytes, with{b("a")}, with{b("b")}),
		hits(structpb.NewValue, with{"a"}, with{1.5}),
	}
}
