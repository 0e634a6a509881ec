package server_test

import (
	"fmt"
	"log"
	"os"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/carbonmq/carbonmq/server"
)

// A broker on a free port, which any AMQP client can use once Start returns.
func Example() {
	dir, err := os.MkdirTemp("", "carbonmq")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)

	broker, err := server.Start(server.Config{DataDir: dir, AMQPListen: "127.0.0.1:0", HTTPListen: server.Off})
	if err != nil {
		log.Panic(err)
	}
	defer broker.Close()

	conn, err := amqp.Dial("amqp://guest:guest@" + broker.AMQPAddr())
	if err != nil {
		log.Panic(err)
	}
	defer conn.Close()
	fmt.Println("connected to", conn.Properties["product"])
	// Output: connected to CarbonMQ
}
