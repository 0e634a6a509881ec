package crash

import (
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/executable"
)

func TestMain(m *testing.M) { executable.Main(m) }
