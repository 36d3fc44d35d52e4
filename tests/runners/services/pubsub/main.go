// Google's Pub/Sub test server, on the loopback port that is given.
package main

import (
	"os"

	"cloud.google.com/go/pubsub/v2/pstest"
)

func main() {
	pstest.NewServerWithAddress("127.0.0.1:" + os.Args[1])
	select {}
}
