package sip_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"

	"github.com/xrprobe/xrprobe/sip"
)

// fixed is a Session with one description. A real one negotiates SDP.
type fixed string

func (s fixed) Offer(netip.Addr) ([]byte, error)          { return []byte(s), nil }
func (s fixed) Answer(netip.Addr, []byte) ([]byte, error) { return []byte(s), nil }
func (s fixed) Answered(answer []byte) error {
	fmt.Printf("answered with %s\n", answer)
	return nil
}

func Example() {
	ctx := context.Background()
	callee, err := sip.Listen(sip.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	callee.OnCall(func(in *sip.Incoming) {
		if in.Accept(fixed("the callee's SDP")) == nil && in.Answer(ctx) == nil {
			<-in.Call().Done() // media flows meanwhile
		}
	})

	caller, err := sip.Listen(sip.Config{Listen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	target, err := sip.ParseTarget("echo@" + callee.Addr().String())
	if err != nil {
		log.Fatal(err)
	}
	call, err := caller.Dial(ctx, sip.Invite{Target: target, Session: fixed("the caller's SDP")})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(call.Info().Status, call.Hangup(ctx))
	fmt.Println(caller.Close(), callee.Close())
	// Output:
	// answered with the callee's SDP
	// 200 <nil>
	// <nil> <nil>
}
