package management

import (
	"net/http"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/message"
)

// describeQueue must keep to these exact types, which clients assert.
func describeQueue(client *broker.Client, q broker.QueueInfo) message.Table {
	leader, replicas := q.Leader, q.Members
	if q.Down {
		leader = ""
	} else if len(replicas) == 0 {
		leader = client.Identity().Node
		replicas = []string{leader}
	}
	description := message.Table{
		"name":           q.Name,
		"vhost":          client.VirtualHost(),
		"type":           q.Type,
		"leader":         leader,
		"replicas":       replicas,
		"durable":        q.Durable,
		"auto_delete":    q.AutoDelete,
		"exclusive":      q.Exclusive,
		"message_count":  uint64(q.Ready),
		"consumer_count": uint32(q.Consumers),
		"arguments":      q.Arguments,
	}
	// RabbitMQ lacks these two, so they are left out when there is nothing to tell.
	if q.Unsettled > 0 {
		description["unsettled_count"] = uint64(q.Unsettled)
	}
	if q.Waiting > 0 {
		description["waiting_count"] = uint64(q.Waiting)
	}
	return description
}

func listQueues(client *broker.Client, _ request) (response, error) {
	return listOf(client.Queues(), func(q broker.QueueInfo) message.Table { return describeQueue(client, q) }), nil
}

func (r request) queueName() (string, error) {
	if r.segment == "" {
		return "", badRequest("the queue name is empty")
	}
	return r.name()
}

func getQueue(client *broker.Client, req request) (response, error) {
	name, err := req.queueName()
	if err != nil {
		return response{}, err
	}
	q, err := client.Queue(name)
	if err != nil {
		return response{}, err
	}
	return response{http.StatusOK, describeQueue(client, q)}, nil
}

func declareQueue(client *broker.Client, req request) (response, error) {
	name, err := req.queueName()
	if err != nil {
		return response{}, err
	}
	f := req.fields()
	spec := broker.QueueSpec{
		Name:       name,
		Durable:    optional(f, "durable", true),
		Exclusive:  optional(f, "exclusive", false),
		AutoDelete: optional(f, "auto_delete", false),
		Arguments:  f.arguments(),
	}
	if err := f.done(); err != nil {
		return response{}, err
	}
	q, created, err := client.DeclareQueue(spec)
	switch {
	case err != nil:
		return response{}, err
	case created:
		return response{http.StatusCreated, describeQueue(client, q)}, nil
	}
	return response{http.StatusOK, describeQueue(client, q)}, nil
}

func deleteQueue(client *broker.Client, req request) (response, error) {
	name, err := req.queueName()
	if err != nil {
		return response{}, err
	}
	dropped, err := client.DeleteQueue(name, broker.DeleteIf{})
	return messageCount(dropped), unlessMissing(err)
}

func purgeQueue(client *broker.Client, req request) (response, error) {
	name, err := req.queueName()
	if err != nil {
		return response{}, err
	}
	dropped, err := client.PurgeQueue(name)
	return messageCount(dropped), err
}

func messageCount(n int) response {
	return response{http.StatusOK, message.Table{"message_count": uint64(n)}}
}

// unlessMissing makes a delete repeatable.
func unlessMissing(err error) error {
	if broker.CodeOf(err) == broker.NotFound {
		return nil
	}
	return err
}
