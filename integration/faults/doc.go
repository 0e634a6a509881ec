// Package faults kills, pauses and partitions the containers of a three-node
// cluster under load, and then accounts for every message. It needs Docker,
// Compose, the build tag faults and an image of the broker:
//
//	go test -tags faults -v ./integration/faults -image IMAGE
package faults
