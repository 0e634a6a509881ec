// Package integration tests the broker from outside, with real clients.
//
// By default the suites start a broker in the test process. These variables
// aim them at a running one instead:
//
//	CARBONMQ_TEST_URL       its AMQP address, such as amqp://localhost:5672
//	CARBONMQ_TEST_HTTP_URL  its HTTP address, such as http://localhost:15672
//	CARBONMQ_TEST_USER      who logs in; guest by default
//	CARBONMQ_TEST_PASS      the password; guest by default
//
// Tests give what they declare a random name and delete it afterwards, so
// they can share a broker. Those that stop or damage one are in crash.
package integration
