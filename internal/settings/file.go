package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/xrprobe/xrprobe/internal/textfile"
)

// The limits of a configuration file. Aliases count as what they stand for.
const (
	maxFileBytes     = 1 << 20
	maxExpandedBytes = 16 << 20
	maxDepth         = 32
)

// Load reads a YAML file.
func Load(path string) (Map, error) {
	text, err := textfile.ReadFile(path, maxFileBytes)
	if err != nil {
		return Map{}, err
	}
	return parse(path, text)
}

func parse(path string, text []byte) (Map, error) {
	result := Map{path: path}
	// YAML would take it for a letter, and could move a key out of its section unseen.
	if at := hardSpace.FindIndex(text); at != nil {
		return Map{}, result.errorf(lineAt(text, at[0]), "a no-break space, as web pages leave in copied text: type an ordinary space")
	}
	documents := yaml.NewDecoder(bytes.NewReader(text))
	for found := false; ; {
		var doc yaml.Node
		if err := documents.Decode(&doc); errors.Is(err, io.EOF) {
			return result, nil
		} else if err != nil {
			return Map{}, fmt.Errorf("%s: %s", path, explainYAML(err, text))
		}
		root := doc.Content[0]
		if root.Tag == "!!null" {
			continue
		}
		if found {
			return Map{}, result.errorf(doc.Line, "a second YAML document begins here: remove the ---")
		}
		if budget := maxExpandedBytes; !fits(root, maxDepth, &budget) {
			return Map{}, fmt.Errorf("%s: nested deeper than %d levels, or larger than %s with its aliases written out",
				path, maxDepth, textfile.Size(maxExpandedBytes))
		}
		var err error
		if result, err = result.child(root); err != nil {
			return Map{}, err
		}
		found = true
	}
}

func fits(n *yaml.Node, depth int, budget *int) bool {
	n = resolve(n)
	*budget -= 8 + len(n.Value)
	if depth == 0 || *budget < 0 {
		return false
	}
	for _, c := range n.Content {
		if !fits(c, depth-1, budget) {
			return false
		}
	}
	return true
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

const quoteHint = `put 'single quotes' around a value that begins with one of * & ! # % @ [ { or holds ": "`

var (
	unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)
	hardSpace     = regexp.MustCompile(`(?m)^[ -]*([\w-]+: *)?\x{a0}`)
	tabIndent     = regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`)
	// Values that YAML takes for syntax. Its own message often names another line.
	needsQuotes = regexp.MustCompile(`(?m)^[ -]*[\w-]+: +(\[[^\]\n]*\]:|[%@]|[^'"#\[{\n][^#\n]*: )`)
)

func lineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:max(offset, 0)], []byte("\n"))
}

// explainYAML words a syntax error. It quotes nothing: that may be a password.
func explainYAML(err error, text []byte) string {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if m := unknownAnchor.FindStringSubmatch(message); m != nil {
		return fmt.Sprintf("line %d: YAML takes * for an alias: %s", lineAt(text, bytes.Index(text, []byte("*"+m[1]))), quoteHint)
	}
	if at := tabIndent.FindIndex(text); at != nil {
		return fmt.Sprintf("line %d: indented with a tab: YAML needs spaces", lineAt(text, at[0]))
	}
	if at := needsQuotes.FindIndex(text); at != nil {
		return fmt.Sprintf("line %d: not valid YAML: %s", lineAt(text, at[0]), quoteHint)
	}
	if !strings.HasPrefix(message, "line ") {
		message = "line 1: " + message // the library leaves the first line's number out
	}
	if strings.Contains(message, "escape") || strings.Contains(message, "hexdecimal") {
		return message + `: put a value that holds \ in 'single quotes'`
	}
	return message + ": check the indentation, and " + quoteHint
}
