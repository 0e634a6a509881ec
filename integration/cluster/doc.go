// Package cluster runs several carbonmq processes on loopback, and tests how they are
// formed into a cluster, used and operated.
package cluster
