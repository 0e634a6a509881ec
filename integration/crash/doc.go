// Package crash builds the carbonmq binary and tests what it keeps when it is
// killed or stopped, and when its files are damaged in between.
package crash
