package realworld

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"hash"
	"hash/crc32"
	"math/big"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"
)

type identity struct {
	key                ed25519.PrivateKey
	certificate, pkcs8 []byte
}

func newIdentity(host string) identity {
	seed := sha256.Sum256(b(host))
	key := ed25519.NewKeyFromSeed(seed[:])
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{host}}
	return identity{key, must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)), must(x509.MarshalPKCS8PrivateKey(key))}
}

func (id identity) pair() with {
	return with{
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: id.certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: id.pkcs8}),
	}
}

func (id identity) parsed() fresh {
	return func() any { return must(x509.ParseCertificate(id.certificate)) }
}

func cryptoSamples() []sample {
	ann, bob := newIdentity("ann.test"), newIdentity("bob.test")
	key, otherKey := b(strings.Repeat("k", 16)), b(strings.Repeat("l", 16))
	block := must(aes.NewCipher(key))
	aead, nonce := must(cipher.NewGCM(block)), make([]byte, 12)
	encrypt := func(block cipher.Block) any {
		out := make([]byte, 16)
		block.Encrypt(out, key)
		return out
	}
	return []sample{
		hits(sha256.Sum256, with{b("a")}, with{b("b")}),
		hits(sha512.Sum512, with{b("a")}, with{nil}),
		hits(crc32.Checksum, with{b("a"), crc32.IEEETable}, with{b("b"), crc32.IEEETable}),
		hits(hmac.Equal, with{b("a"), b("a")}, with{b("a"), b("b")}),
		hits(hkdf.Key[hash.Hash], with{sha256.New, key, nil, "a", 16}, with{sha512.New, key, nil, "a", 16}).local("arg0: func"),
		bypasses(wrote, subtle.XORBytes, with{b("."), b("a"), b("b")}, with{b("."), b("a"), b("c")}),
		hits(aes.NewCipher, with{key}, with{otherKey}).usedBy(encrypt).local("RegisterTypes"),
		bypasses(wrote, block.Encrypt, with{otherKey, key}, with{key, otherKey}),
		hits(aead.Seal, with{nil, nonce, b("a"), nil}, with{nil, nonce, b("b"), nil}),
		bypasses(wrote, aead.Open, with{room(8), nonce, aead.Seal(nil, nonce, b("a"), nil), nil}, with{room(8), nonce, aead.Seal(nil, nonce, b("b"), nil), nil}),
		hits(ed25519.Sign, with{ann.key, b("a")}, with{bob.key, b("a")}),
		hits(ed25519.Verify, with{ann.key.Public(), b("a"), ed25519.Sign(ann.key, b("a"))}, with{bob.key.Public(), b("a"), ed25519.Sign(ann.key, b("a"))}),
		hits(x509.ParseCertificate, with{ann.certificate}, with{bob.certificate}),
		hits(x509.ParseCertificates, with{ann.certificate}, with{bob.certificate}),
		hits(x509.ParsePKCS8PrivateKey, with{ann.pkcs8}, with{bob.pkcs8}),
		hits(x509.ParsePKIXPublicKey, with{must(x509.MarshalPKIXPublicKey(ann.key.Public()))}, with{must(x509.MarshalPKIXPublicKey(bob.key.Public()))}),
		hits((*x509.Certificate).VerifyHostname, with{ann.parsed(), "ann.test"}, with{bob.parsed(), "bob.test"}),
		hits(tls.X509KeyPair, ann.pair(), bob.pair()),
	}
}

func TestAnOAuthConfigWarnsThatItsScopesAreNotRead(t *testing.T) {
	_, view := memoize(t, (*oauth2.Config).AuthCodeURL)
	require.Len(t, view().Warnings, 1)
	assert.Contains(t, view().Warnings[0], "arg0: *oauth2.Config is keyed by its address")
}
