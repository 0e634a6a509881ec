package broker_test

import (
	"fmt"
	"slices"
	"strconv"
)

// crashModel is what clients know.
type crashModel struct {
	messages []*modelMessage
	unsynced []*copyState // acknowledged since the last confirm

	transactions []*modelTransaction // since the last recovery
}

type modelTransaction struct {
	published []*modelMessage
	queue     string
	acked     []int
}

type modelMessage struct {
	number         int
	body           string
	held, accepted bool
	copies         map[string]*copyState
}

type copyState uint8

const (
	queued  copyState = iota
	unknown           // it may or may not be there
	gone
)

func (m *crashModel) publish(queues []string, held bool) *modelMessage {
	added := &modelMessage{number: len(m.messages), body: "#" + strconv.Itoa(len(m.messages)), held: held, copies: map[string]*copyState{}}
	for _, q := range queues {
		added.copies[q] = new(queued)
	}
	m.messages = append(m.messages, added)
	return added
}

func (m *crashModel) ack(number int, queue string) {
	if state := m.messages[number].copies[queue]; state != nil {
		*state = unknown
		m.unsynced = append(m.unsynced, state)
	}
}

func (m *crashModel) commit(tx *modelTransaction) {
	for _, number := range tx.acked {
		m.ack(number, tx.queue)
	}
	m.transactions = append(m.transactions, tx)
}

// synced follows a confirm, which covers all that the journal had before it.
func (m *crashModel) synced() {
	for _, state := range m.unsynced {
		*state = gone
	}
	m.unsynced = nil
}

func (m *crashModel) forget(queue string) {
	for _, tx := range m.transactions {
		if tx.queue == queue {
			tx.acked = nil
		}
	}
	for _, message := range m.messages {
		if state := message.copies[queue]; state != nil && *state == queued {
			*state = unknown
		}
	}
}

// deleted leaves open the fate of held messages, which the next queue of that
// name may get.
func (m *crashModel) deleted(queue string) {
	for _, message := range m.messages {
		if state := message.copies[queue]; state != nil && !message.held {
			*state = gone
		}
	}
}

func (m *crashModel) checkOrder(queue string, numbers []int) error {
	direct := slices.DeleteFunc(slices.Clone(numbers), func(number int) bool { return m.messages[number].held })
	if !slices.IsSorted(direct) {
		return fmt.Errorf("queue %s is out of order: %v", queue, direct)
	}
	return nil
}

// check looks for signs both that the transaction happened and that it did not.
func (tx *modelTransaction) check(m *crashModel, content map[string][]int) error {
	happened := map[bool]int{}
	for _, message := range tx.published {
		for queue, state := range message.copies {
			if *state == queued {
				happened[slices.Contains(content[queue], message.number)] = message.number
			}
		}
	}
	for _, number := range tx.acked {
		if there := slices.Contains(content[tx.queue], number); there || m.messages[number].accepted {
			happened[!there] = number
		}
	}
	if len(happened) > 1 {
		return fmt.Errorf("a transaction happened for message %d but not for %d", happened[true], happened[false])
	}
	return nil
}

func (m *crashModel) recovered(content map[string][]int) error {
	for _, tx := range m.transactions {
		if err := tx.check(m, content); err != nil {
			return err
		}
	}
	for queue, numbers := range content {
		for i, number := range numbers {
			if state := m.messages[number].copies[queue]; state == nil || *state == gone {
				return fmt.Errorf("queue %s has message %d, which it never got or has settled", queue, number)
			}
			if slices.Contains(numbers[:i], number) {
				return fmt.Errorf("queue %s has message %d twice", queue, number)
			}
		}
	}
	m.unsynced, m.transactions = nil, nil
	for _, message := range m.messages {
		if err := message.recovered(content); err != nil {
			return err
		}
	}
	return nil
}

// recovered also takes what was found as known from now on.
func (m *modelMessage) recovered(content map[string][]int) error {
	number := m.number
	var in, missing []string
	for queue, state := range m.copies {
		switch {
		case slices.Contains(content[queue], number):
			in, *state = append(in, queue), queued
		case *state == queued:
			missing, *state = append(missing, queue), gone
		case !m.held:
			*state = gone
		}
	}
	if len(missing) > 0 && (m.accepted || len(in) > 0) {
		return fmt.Errorf("message %d (accepted: %t) is in %v but not in %v", number, m.accepted, in, missing)
	}
	m.accepted = m.accepted || len(in) > 0
	return nil
}
