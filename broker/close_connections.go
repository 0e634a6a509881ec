package broker

import (
	"cmp"
	"errors"
)

// defaultCloseReason has RabbitMQ's words, by which clients tell an operator's close from a fault.
const defaultCloseReason = "Closed via management plugin"

// CloseConnectionsOf ends all of the user's own connections or, for an administrator,
// anyone's.
func (o *Operator) CloseConnectionsOf(user, reason string) error {
	if user != o.login.user {
		if err := o.Require(TagAdministrator); err != nil {
			return err
		}
	}
	clients, err := o.clients(AllVirtualHosts, TagAdministrator)
	for _, c := range clients {
		if c.login.user == user {
			c.stop(errors.New(cmp.Or(reason, defaultCloseReason)))
		}
	}
	return err
}
