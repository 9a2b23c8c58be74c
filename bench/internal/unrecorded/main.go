// Command unrecorded serves a flag file as flagedge does, but counts and samples nothing. It is the
// baseline for what analytics cost.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	e := must(engine.New(engine.Options{}))
	if err := e.Load(must(flagset.ReadFile(os.Args[1]))); err != nil {
		log.Fatal(err)
	}
	listener := must(httpapi.Listen("127.0.0.1:0"))
	fmt.Printf(`{"msg":"listening","address":%q}`+"\n", listener.Addr())
	server := must(httpapi.New(e, httpapi.Options{}))
	log.Fatal(server.Serve(context.Background(), listener))
}
