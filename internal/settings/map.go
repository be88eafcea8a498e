package settings

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

// Map is one mapping of a YAML file. The zero Map is empty.
type Map struct {
	path    string
	line    int
	entries []entry
}

type entry struct {
	key        string // normalised
	name, node *yaml.Node
}

// Errorf returns an error that begins with the mapping's file and line.
func (m Map) Errorf(format string, args ...any) error {
	return m.errorf(m.line, format, args...)
}

func (m Map) errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", m.path, line, fmt.Errorf(format, args...))
}

// child reads a mapping of the same file. Its own keys beat those merged by <<.
func (m Map) child(node *yaml.Node) (Map, error) {
	if node.Kind != yaml.MappingNode {
		return Map{}, m.errorf(node.Line, `expected lines of the form "key: value", with a space after the colon`)
	}
	child, seen := Map{path: m.path, line: node.Line}, map[string]int{}
	var merged []*yaml.Node
	for pair := range slices.Chunk(node.Content, 2) {
		e := entry{normalKey(pair[0].Value), pair[0], resolve(pair[1])}
		switch first, twice := seen[e.key]; {
		case e.key == "<<":
			merged = append(merged, items(e.node)...)
		case twice:
			return Map{}, m.errorf(e.name.Line, "%.40q was already given on line %d", e.key, first)
		case !strings.HasPrefix(e.key, "x-"): // a place for anchors, as in Compose files
			seen[e.key] = e.name.Line
			child.entries = append(child.entries, e)
		}
	}
	for _, node := range merged {
		base, err := m.child(node)
		if err != nil {
			return Map{}, err
		}
		for _, e := range base.entries {
			if _, own := seen[e.key]; !own {
				seen[e.key] = e.name.Line
				child.entries = append(child.entries, e)
			}
		}
	}
	return child, nil
}

// items returns the members of a list, or else the node alone.
func items(node *yaml.Node) []*yaml.Node {
	if node.Kind != yaml.SequenceNode {
		return []*yaml.Node{node}
	}
	list := make([]*yaml.Node, len(node.Content))
	for i, item := range node.Content {
		list[i] = resolve(item)
	}
	return list
}

func (m Map) find(key string) *yaml.Node {
	for _, e := range m.entries {
		if e.key == key && !empty(e.node) {
			return e.node
		}
	}
	return nil
}

func empty(n *yaml.Node) bool {
	return n.Tag == "!!null"
}

// Section returns the mapping under key, which is empty if there is none.
func (m Map) Section(key string) (Map, error) {
	if node := m.find(key); node != nil {
		return m.child(node)
	}
	return Map{path: m.path, line: m.line}, nil
}

// List returns the mappings listed under key.
func (m Map) List(key string) ([]Map, error) {
	node := m.find(key)
	if node == nil {
		return nil, nil
	}
	if node.Kind != yaml.SequenceNode {
		return nil, m.errorf(node.Line, `%s takes a list: begin each entry with "- "`, key)
	}
	var list []Map
	for _, item := range items(node) {
		child, err := m.child(item)
		if err != nil {
			return nil, err
		}
		list = append(list, child)
	}
	return list, nil
}

// Check refuses any key that is not among keys, and names the nearest that is.
func (m Map) Check(keys []string) error {
	for _, e := range m.entries {
		if slices.Contains(keys, e.key) {
			continue
		}
		// In "password:secret", a missing space makes the value part of the key.
		if i := strings.IndexAny(e.name.Value, ":="); i >= 0 {
			return m.errorf(e.name.Line, `expected "key: value", with a space after the colon`)
		}
		nearest, _ := Nearest(e.key, keys)
		return m.errorf(e.name.Line, "unknown key %.40q: did you mean %q?", e.name.Value, nearest)
	}
	return nil
}

// Apply sets the unset flags from the mapping. It refuses a key that is neither
// a flag nor one of others, which it leaves to the caller.
func (m Map) Apply(flags *pflag.FlagSet, others ...string) error {
	if err := m.Check(append(Keys(flags), others...)); err != nil {
		return err
	}
	Humanize(flags)
	open := unset(flags)
	for _, e := range m.entries {
		f := flags.Lookup(e.key)
		if !slices.Contains(open, f) {
			continue
		}
		values, err := e.values(f)
		if err == nil && values != nil {
			err = set(f, values...)
		}
		if err != nil {
			return m.errorf(e.name.Line, "%s: %w", e.key, err)
		}
	}
	return nil
}

var errSyntax = errors.New("YAML does not read this value as it is written: " + quoteHint)

// values returns what to set f to, or nil to leave it. Scalars stay as they
// were typed, so 007 and +15550100 are not turned into numbers.
func (e entry) values(f *pflag.Flag) ([]string, error) {
	if e.misread(f) {
		return nil, errSyntax
	}
	if empty(e.node) {
		return nil, nil
	}
	_, isList := f.Value.(*List)
	if e.node.Kind != yaml.ScalarNode && !isList && !repeatable(f) {
		return nil, errors.New("takes a single value: " + quoteHint)
	}
	joint := ": " // a SIP header looks like a mapping
	if isList {
		joint = "="
	}
	values := []string{}
	for _, item := range items(e.node) {
		if slices.ContainsFunc(item.Content, func(n *yaml.Node) bool { return resolve(n).Kind != yaml.ScalarNode }) ||
			item.Kind == yaml.SequenceNode {
			return nil, errors.New("takes a list of plain values: " + quoteHint)
		}
		if item.Kind == yaml.ScalarNode {
			values = append(values, strings.TrimRight(item.Value, "\n"))
		}
		for pair := range slices.Chunk(item.Content, 2) {
			values = append(values, pair[0].Value+joint+resolve(pair[1]).Value)
		}
	}
	if isList {
		return []string{strings.Join(values, ",")}, nil
	}
	return values, nil
}

// misread reports a value that YAML took for a tag, an anchor, a comment or
// null: passwords and DTMF strings begin with ! & and #.
func (e entry) misread(f *pflag.Flag) bool {
	n := e.node
	if strings.HasPrefix(n.Tag, "!") && !strings.HasPrefix(n.Tag, "!!") {
		return true
	}
	if n.Kind == yaml.ScalarNode && n.Style&yaml.TaggedStyle != 0 && n.Value == "" {
		return true
	}
	if !empty(n) {
		return false
	}
	_, secret := f.Value.(*Secret)
	comment := e.name.LineComment + n.LineComment
	return n.Anchor != "" || (comment != "" && !strings.HasPrefix(comment, "# ")) || (secret && n.Value != "")
}
