package server

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"testing"

	"github.com/Azure/go-amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"
)

func TestCloseWithoutAReasonHasRabbitMQsWords(t *testing.T) {
	for _, byName := range []bool{true, false} {
		s := newSite(t)
		conn10 := s.logIn(dial(t, s.AMQPAddr()))
		conn091, err := amqp091.Dial("amqp://ada:" + password + "@" + s.AMQPAddr())
		must(t, err)
		closed := conn091.NotifyClose(make(chan *amqp091.Error, 1))

		connections := "http://" + s.HTTPAddr() + "/api/connections"
		if byName {
			_, body := s.request(http.MethodGet, connections, "")
			var listed []struct{ Name string }
			must(t, json.Unmarshal([]byte(body), &listed))
			for _, c := range listed {
				s.request(http.MethodDelete, connections+"/"+url.PathEscape(c.Name), "")
			}
		} else {
			s.request(http.MethodDelete, connections+"/username/ada", "")
		}

		wantText(t, (<-closed).Reason, "CONNECTION_FORCED - Closed via management plugin")
		<-conn10.Done()
		told, ok := errors.AsType[*amqp.ConnError](conn10.Err())
		if !ok || told.RemoteErr == nil {
			t.Fatalf("the AMQP 1.0 connection ended with %v", conn10.Err())
		}
		wantText(t, told.RemoteErr.Description, "Connection forced: ", "Closed via management plugin")
	}
}
