package password

import (
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

func TestOnlyTheRightPasswordMatches(t *testing.T) {
	secret := strings.Repeat("long ", 30)
	made := New(secret)
	stored, err := Parse(made.Algorithm(), made.Encoded())
	if err != nil {
		t.Fatal(err)
	}
	for range 2 { // the second round meets the remembered digest
		if stored.Matches(secret+"!") || !stored.Matches(secret) {
			t.Fatal("a password's last byte makes no difference, or the right one is refused")
		}
	}
}

func TestUnknownUserCostsAFullHash(t *testing.T) {
	if cost, err := bcrypt.Cost([]byte(decoy.encoded)); err != nil || cost != bcrypt.DefaultCost {
		t.Fatalf("the decoy has cost %d: %v", cost, err)
	}
	if (*Hash)(nil).Matches("") {
		t.Fatal("a missing hash matched")
	}
}
