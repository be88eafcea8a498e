// Command xrprobe places and answers SIP calls and measures their voice quality.
package main

import (
	"os"

	"github.com/xrprobe/xrprobe/internal/cli"
)

func main() {
	os.Exit(cli.Main())
}
