package record

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// shape says where in a Record a null is refused. Go reads a null into a plain
// number, switch or time as zero, which would pass for a measurement.
type shape struct {
	required bool
	fields   map[string]shape // of an object, or of each object in a list
}

var (
	callShape   = shapeOf(reflect.TypeFor[Call]())
	streamShape = shapeOf(reflect.TypeFor[Stream]())
)

func shapeOf(t reflect.Type) shape {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer, kind == reflect.Slice:
		return shape{fields: shapeOf(t.Elem()).fields}
	case kind != reflect.Struct, t == reflect.TypeFor[time.Time]():
		return shape{required: kind != reflect.String}
	}
	fields := map[string]shape{}
	for _, field := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		s := shapeOf(field.Type)
		s.required = s.required && options != "omitempty"
		fields[name] = s
	}
	return shape{fields: fields}
}

// checkNulls refuses a null that would be read as zero. data is valid JSON. It
// is scanned in place, as decoding it again would double the cost of reading.
func (s shape) checkNulls(data []byte) error {
	type level struct {
		shape shape
		key   []byte
	}
	path := make([]level, 0, 8)
	value := level{shape: s} // what the next value is
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			end := endOfString(data, i)
			if bytes.HasPrefix(bytes.TrimLeft(data[end+1:], padding), []byte(":")) {
				key := data[i+1 : end]
				value = level{path[len(path)-1].shape.fields[string(key)], key}
			}
			i = end
		case '{':
			path = append(path, value)
		case '}':
			value, path = path[len(path)-1], path[:len(path)-1]
		case 'n': // outside a string, only null has one
			if value.shape.required {
				var keys [][]byte
				for _, l := range append(path[1:], value) {
					keys = append(keys, l.key)
				}
				return fmt.Errorf("%q is null, but a Record always has its value: restore it, or remove the line", bytes.Join(keys, []byte(".")))
			}
		}
	}
	return nil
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
