package cli

import (
	"errors"
	"fmt"
	"io"

	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/verdict"
)

// status is an exit status. Any error that carries none exits with statusUsage.
type status int

const (
	statusPassed     status = 0
	statusMissed     status = 1 // a threshold
	statusUsage      status = 2 // wrong usage or input, or results that could not be written
	statusFailed     status = 3 // the call
	statusOverloaded status = 4 // the probe itself
)

type exitError struct {
	status status
	cause  error // nil if the results already say why
}

func (e *exitError) Error() string {
	if e.cause == nil {
		return ""
	}
	return e.cause.Error()
}

func (e *exitError) Unwrap() error { return e.cause }

// exit returns the error that ends the command with s and no message.
func (s status) exit() error {
	if s == statusPassed {
		return nil
	}
	return &exitError{status: s}
}

// because returns the error that ends the command with s and err's message.
func (s status) because(err error) error {
	return &exitError{status: s, cause: err}
}

// statusOf returns the exit status that one call earns.
func statusOf(call record.Call) status {
	return status(verdict.StatusOf(&call))
}

// reportError prints a command's error and returns its exit status.
func reportError(stderr io.Writer, err error) int {
	if err == nil {
		return int(statusPassed)
	}
	if message := err.Error(); message != "" {
		fmt.Fprintln(stderr, "xrprobe:", message)
	}
	if exit, ok := errors.AsType[*exitError](err); ok {
		return int(exit.status)
	}
	return int(statusUsage)
}
