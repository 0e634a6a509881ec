package address

import (
	"fmt"
	"net/url"
	"strings"
)

// Escape percent-encodes all of a name but letters, digits and "-._~".
func Escape(name string) string {
	// QueryEscape spares just those bytes, but writes a space as a plus sign.
	return strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
}

// Unescape decodes one segment of a URI path. A plus sign stands for itself.
func Unescape(segment string) (string, error) {
	for i := range len(segment) {
		if c := segment[i]; !allowedInSegment(c) {
			return "", fmt.Errorf("%q must be written as %%%02X", segment[i:i+1], c)
		}
	}
	return url.PathUnescape(segment)
}

func allowedInSegment(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' ||
		strings.IndexByte("-._~%!$&'()*+,;=:@", c) >= 0
}
