package certificates

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/carbonmq/carbonmq/internal/textfile"
)

const pemBegin = "-----BEGIN"

// A file's role and path name it in errors, which never quote its content.
type file struct {
	role, path string
	content    []byte
}

func (f file) fault(err error) error { return fmt.Errorf("%s %s: %w", f.role, f.path, err) }

func readFile(role, path string) (file, error) {
	if strings.Contains(path, pemBegin) {
		return file{}, fmt.Errorf("%s: the setting holds PEM text; give the path of a file", role)
	}
	f := file{role: role, path: path}
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() { // a pipe cannot be read again
		return f, f.fault(errors.New("it is not a regular file"))
	}
	if err == nil {
		f.content, err = os.ReadFile(path)
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return f, f.fault(pathErr.Err) // the rest would repeat the path
	}
	return f, err
}

// blocks returns those whose type ends in kind.
func (f file) blocks(kind string) ([]*pem.Block, error) {
	text, err := textfile.Decode(f.content)
	begun := bytes.Count(text, []byte(pemBegin))
	switch {
	case len(f.content) == 0:
		return nil, f.fault(errors.New("the file is empty"))
	case err != nil || begun == 0:
		return nil, f.fault(errors.New("it is not PEM text; convert DER or PKCS #12 with openssl"))
	}
	var found []*pem.Block
	for range begun {
		var block *pem.Block
		if block, text = pem.Decode(text); block == nil {
			return nil, f.fault(errors.New("a PEM block is damaged or cut short"))
		}
		if strings.HasSuffix(block.Type, kind) {
			found = append(found, block)
		}
	}
	if len(found) == 0 {
		return nil, f.fault(fmt.Errorf("it holds no %s; are two files swapped?", kind))
	}
	return found, nil
}

func (f file) certificates() ([]*x509.Certificate, error) {
	blocks, err := f.blocks("CERTIFICATE")
	if err != nil {
		return nil, err
	}
	certificates := make([]*x509.Certificate, len(blocks))
	for i, block := range blocks {
		if certificates[i], err = x509.ParseCertificate(block.Bytes); err != nil {
			return nil, f.fault(fmt.Errorf("certificate %d: %w", i+1, err))
		}
	}
	return certificates, nil
}

func parsePair(cert, key file) (tls.Certificate, error) {
	chain, err := cert.certificates()
	if err != nil {
		return tls.Certificate{}, err
	}
	keys, err := key.blocks("PRIVATE KEY")
	if err != nil {
		return tls.Certificate{}, err
	}
	if strings.Contains(keys[0].Type+keys[0].Headers["Proc-Type"], "ENCRYPTED") {
		return tls.Certificate{}, key.fault(errors.New("it has a passphrase; remove that with openssl pkey"))
	}
	var chainPEM []byte
	for _, c := range chain {
		chainPEM = append(chainPEM, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw})...)
	}
	pair, err := tls.X509KeyPair(chainPEM, pem.EncodeToMemory(keys[0]))
	if err != nil {
		return pair, key.fault(fmt.Errorf("it is not the key of the first certificate in %s (%w)", cert.path, err))
	}
	pair.Leaf = chain[0]
	return pair, nil
}

func parsePool(ca file) (*x509.CertPool, error) {
	certificates, err := ca.certificates()
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	for _, c := range certificates {
		pool.AddCert(c)
	}
	return pool, nil
}
