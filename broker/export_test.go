package broker

// Maintain runs one round of the store's background work.
func (b *Broker) Maintain() error {
	_, err := b.store.Maintain()
	return err
}

// LoginAs spares a test the slow hash.
func (b *Broker) LoginAs(user string) Login { return Login{user, b.user(user).objectID} }
