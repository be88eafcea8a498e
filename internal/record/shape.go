package record

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
)

// shape says which values a Record must have. Go reads a plain number, switch
// or time that is null or absent as zero, which would pass for a measurement.
// The tag absent:"ok" marks one whose zero no report shows as a figure. A field
// that is added within a schema needs that tag, omitempty or a pointer.
type shape struct {
	notNull bool
	fields  map[string]shape // of an object, or of each object in a list
	needed  []string         // the fields that may not be absent
}

var (
	answeredShape   = shapeOf(reflect.TypeFor[Call]())
	unansweredShape = answeredShape.excusing("duration_s")
	streamShape     = shapeOf(reflect.TypeFor[Stream]())
)

func shapeOf(t reflect.Type) shape {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer, kind == reflect.Slice:
		s := shapeOf(t.Elem())
		s.notNull = false
		return s
	case kind != reflect.Struct, t == reflect.TypeFor[time.Time]():
		return shape{notNull: kind != reflect.String}
	}
	object := shape{fields: map[string]shape{}}
	for _, field := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		s := shapeOf(field.Type)
		s.notNull = s.notNull && options != "omitempty"
		if s.notNull && field.Tag.Get("absent") != "ok" {
			object.needed = append(object.needed, name)
		}
		object.fields[name] = s
	}
	return object
}

func (s shape) excusing(field string) shape {
	s.needed = slices.DeleteFunc(slices.Clone(s.needed), func(name string) bool { return name == field })
	return s
}

func shapeOfCall(c *Call) shape {
	if c.Outcome == Rejected || c.Outcome == Timeout || (c.Outcome == Error && c.SIP.AnswerMs == nil) {
		return unansweredShape
	}
	return answeredShape
}

// place is a value of a line, on the way down to it.
type place struct {
	shape shape
	key   []byte
	seen  uint64 // a bit for each of shape.needed
}

// check refuses a null or an absence that would be read as zero. data is a valid
// JSON object. It is scanned in place, as decoding it again would double the
// cost of reading.
func (s shape) check(data []byte) error {
	path := make([]place, 0, 8)
	value := place{shape: s} // what the next value is
	var absent error         // a null is told first: it is the nearer cause
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			end := endOfString(data, i)
			if bytes.HasPrefix(bytes.TrimLeft(data[end+1:], padding), []byte(":")) {
				value = path[len(path)-1].field(data[i+1 : end])
			}
			i = end
		case '{':
			value.seen = 0
			path = append(path, value)
		case '}':
			value = path[len(path)-1]
			for n, name := range value.shape.needed {
				if value.seen&(1<<n) == 0 && absent == nil {
					absent = lacking(path, []byte(name), "absent")
				}
			}
			path = path[:len(path)-1]
		case 'n': // outside a string, only null has one
			if value.shape.notNull {
				return lacking(path, value.key, "null")
			}
		}
	}
	return absent
}

// field notes that an object has a key, and returns the place of its value.
func (p *place) field(key []byte) place {
	s := p.shape.fields[string(key)]
	if s.notNull {
		if n := slices.Index(p.shape.needed, string(key)); n >= 0 {
			p.seen |= 1 << n
		}
	}
	return place{shape: s, key: key}
}

func lacking(path []place, key []byte, how string) error {
	var name []byte
	for _, p := range path[1:] {
		name = append(append(name, p.key...), '.')
	}
	return fmt.Errorf("%q is %s, but a Record always has its value: restore it, or remove the line", append(name, key...), how)
}

// endOfString returns the index of the quote that closes the one at start.
func endOfString(data []byte, start int) int {
	i := start + 1
	for ; data[i] != '"'; i++ {
		if data[i] == '\\' {
			i++
		}
	}
	return i
}
