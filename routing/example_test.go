package routing_test

import (
	"fmt"
	"log"

	"github.com/carbonmq/carbonmq/routing"
)

func Example() {
	router, err := routing.New[string](routing.Topic, nil)
	if err != nil {
		log.Fatal(err)
	}
	router.Add(&routing.Binding[string]{Destination: "claims", Name: "claims", Key: "parcel.*.lost"})
	router.Add(&routing.Binding[string]{Destination: "ledger", Name: "ledger", Key: "invoice.#"})

	for _, key := range []string{"parcel.ulm.lost", "invoice", "parcel.lost"} {
		for _, binding := range router.Match(nil, []byte(key), nil) {
			fmt.Println(key, "goes to", binding.Destination)
		}
	}
	// Output:
	// parcel.ulm.lost goes to claims
	// invoice goes to ledger
}
