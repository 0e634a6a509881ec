package broker

import "reflect"

// BufferSlots are the capacities of a consumer's inbox and of its window of leases.
func (c *Consumer) BufferSlots() (inbox, leases int) {
	return cap(c.inbox), reflect.ValueOf(&c.leases).Elem().FieldByName("slots").Cap()
}
