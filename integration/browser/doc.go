// Package browser drives the web console in Chromium against a server in the
// test's own process. The tests need the build tag "browser"; .ci/browser runs
// them.
package browser
