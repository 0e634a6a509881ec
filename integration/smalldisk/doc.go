// Package smalldisk tests the carbonmq binary on a real file system that runs
// out of space. The tests have the build tag smalldisk; .ci/small-disk mounts
// the file system and runs them.
package smalldisk
