package listener

// messageOverheadBytes keeps empty messages from being free.
const messageOverheadBytes = 64

// A Leeway is what a connection may still publish during an alarm.
//
// An alarm must not hold back the work that would end it. A transaction or a message
// that is under way frees its memory only when the rest of it is read, and a
// transaction's acknowledgements free the disk only when it commits. So a connection
// that is in the middle of such work is not held back. To keep a client from publishing
// for ever behind work that it never finishes, that lasts for as many bytes as the
// largest transaction has. Its unfinished work then fails, and it waits like the rest.
//
// The zero value is a whole leeway.
type Leeway struct{ spentBytes int }

// Spend counts a message that was published during an alarm.
func (l *Leeway) Spend(bytes int) { l.spentBytes += bytes + messageOverheadBytes }

// Spent reports whether none is left.
func (l *Leeway) Spent() bool { return l.spentBytes > MaxUnfinishedBytes }

// Renew follows the end of an alarm, and a commit that has settled deliveries.
func (l *Leeway) Renew() { l.spentBytes = 0 }

// LeewaySpent tells a client why its unfinished work has failed.
const LeewaySpent = "the broker has an alarm, and the connection has published more than 64 MiB during it without finishing its transactions and messages"
