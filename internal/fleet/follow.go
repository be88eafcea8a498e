package fleet

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"runtime"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/xrprobe/xrprobe/internal/record"
)

// readAheadBytes keeps the controller busy over a long round trip to the server.
const readAheadBytes = 16 << 20

// incoming is one message of a run.
type incoming struct {
	subject  string
	sequence uint64
	data     []byte
	batch    batch // means nothing for the controller's own notes
}

// batch is an agent's message, decoded.
type batch struct {
	report
	calls []*record.Call
}

// follow reads the run from its start until stop is called. Decoding is the
// bulk of the work, so messages are decoded on all cores, and entered in order.
func (l *ledger) follow(ctx context.Context) (stop func(), err error) {
	consumer, err := l.stream.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{FilterSubjects: []string{runSubjects(l.run)}})
	if err != nil {
		return nil, err
	}
	inOrder, stopped := make(chan chan incoming, 8*runtime.GOMAXPROCS(0)), make(chan struct{})
	reading, err := consumer.Consume(func(msg jetstream.Msg) {
		meta, err := msg.Metadata()
		if err != nil {
			return // not from the stream
		}
		decoded := make(chan incoming, 1)
		go func() { decoded <- incoming{msg.Subject(), meta.Sequence.Stream, msg.Data(), decodeBatch(msg.Data())} }()
		select {
		case inOrder <- decoded:
		case <-stopped:
		}
	}, jetstream.PullMaxBytes(readAheadBytes), jetstream.PullExpiry(2*time.Second), jetstream.PullHeartbeat(time.Second))
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			select {
			case decoded := <-inOrder:
				l.enter(<-decoded)
			case <-stopped:
				return
			}
		}
	}()
	return func() {
		close(stopped)
		reading.Stop()
		l.setSink(nil)
	}, nil
}

// decodeBatch turns a message that it cannot read into the agent's leaving.
func decodeBatch(data []byte) (b batch) {
	head, records, _ := bytes.Cut(data, []byte{'\n'})
	err := json.Unmarshal(head, &b.report)
	if err = cmp.Or(checkVersion("its report", b.Version), err); err != nil {
		return batch{report: report{Phase: left, Error: err.Error()}}
	}
	for text := range bytes.Lines(records) {
		if line, err := record.Parse(text); err != nil {
			b.Error = "a Record was refused: " + err.Error()
		} else if line.Call != nil {
			b.calls = append(b.calls, line.Call)
		}
	}
	return b
}
