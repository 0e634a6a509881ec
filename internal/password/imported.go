package password

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"hash"
)

// RabbitMQ's hashes, which imported users keep: base64(salt | H(salt | password)).
const (
	SHA256 = "rabbit_password_hashing_sha256"
	SHA512 = "rabbit_password_hashing_sha512"
	MD5    = "rabbit_password_hashing_md5"

	saltBytes = 4
)

var importedHashes = map[string]func() hash.Hash{SHA256: sha256.New, SHA512: sha512.New, MD5: md5.New}

func checkImported(algorithm, encoded string) error {
	newHash := importedHashes[algorithm]
	if newHash == nil {
		return fmt.Errorf("unknown hashing algorithm %q; the known ones are %s, %s, %s and %s", algorithm, Bcrypt, SHA256, SHA512, MD5)
	}
	if raw, err := base64.StdEncoding.DecodeString(encoded); encoded != "" && (err != nil || len(raw) != saltBytes+newHash().Size()) {
		return fmt.Errorf("the password hash is not base64 of a salt and a hash by %s", algorithm)
	}
	return nil
}

func (h *Hash) matchesImported(secret string) bool {
	raw, err := base64.StdEncoding.DecodeString(h.encoded)
	if err != nil || len(raw) < saltBytes {
		return false
	}
	sum := importedHashes[h.algorithm]()
	sum.Write(raw[:saltBytes])
	sum.Write([]byte(secret))
	return subtle.ConstantTimeCompare(sum.Sum(nil), raw[saltBytes:]) == 1
}
