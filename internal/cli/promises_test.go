package cli

import (
	"encoding"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/xrprobe/xrprobe/internal/decode"
	"github.com/xrprobe/xrprobe/internal/record"
	"github.com/xrprobe/xrprobe/internal/summary"
	"github.com/xrprobe/xrprobe/internal/testenv"
)

var update = flag.Bool("update", false, "rewrite the listings in api/")

func projectPath(t *testing.T, name string) string {
	return filepath.Join(testenv.ModuleRoot(t), filepath.FromSlash(name))
}

func projectText(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(projectPath(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// TestPromises compares all that others build on with the listings in api/.
func TestPromises(t *testing.T) {
	for name, list := range map[string]func(*testing.T) []string{
		"go": listGoAPI, "flags": listFlags, "json": listJSONFields, "metrics": listMetrics,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file, now := "api/"+name+".txt", slices.Compact(slices.Sorted(slices.Values(list(t))))
			if *update {
				if err := os.WriteFile(projectPath(t, file), []byte(strings.Join(now, "\n")+"\n"), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			promised := strings.FieldsFunc(projectText(t, file), func(r rune) bool { return r == '\n' || r == '\r' })
			for _, line := range promised {
				if !slices.Contains(now, line) {
					t.Errorf("promised in %s, but gone or changed: %s", file, line)
				}
			}
			for _, line := range now {
				if !slices.Contains(promised, line) {
					t.Errorf("not in %s: %s\nto promise it: go test ./internal/cli -run TestPromises -update", file, line)
				}
			}
		})
	}
}

func listFlags(*testing.T) (lines []string) {
	for _, cmd := range newRoot().Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			line := fmt.Sprintf("%s --%s %s", cmd.Name(), f.Name, f.Value.Type())
			if f.Shorthand != "" {
				line += " -" + f.Shorthand
			}
			if !slices.Contains([]string{"", "0", "false", "[]"}, f.DefValue) {
				line += " = " + f.DefValue
			}
			lines = append(lines, line)
		})
	}
	return lines
}

func listMetrics(t *testing.T) (lines []string) {
	files, _ := filepath.Glob(projectPath(t, "internal/metrics/*.go"))
	for _, file := range files {
		if !strings.HasSuffix(file, "_test.go") {
			source := projectText(t, "internal/metrics/"+filepath.Base(file))
			lines = append(lines, regexp.MustCompile(`\bxrprobe_\w+`).FindAllString(source, -1)...)
		}
	}
	return lines
}

func listJSONFields(*testing.T) []string {
	return slices.Concat(
		jsonFields("call", reflect.TypeFor[record.Call](), nil),
		jsonFields("stream", reflect.TypeFor[record.Stream](), nil),
		jsonFields("summary", reflect.TypeFor[summary.Totals](), nil),
		jsonFields("decode", reflect.TypeFor[decode.Datagram](), nil))
}

// jsonFields lists the path and JSON type of each value below path.
func jsonFields(path string, t reflect.Type, outer []reflect.Type) (lines []string) {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return jsonFields(path, t.Elem(), outer)
	case kind == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return []string{path + " string"}
	case kind == reflect.Bool:
		return []string{path + " boolean"}
	case kind == reflect.Float64:
		return []string{path + " number"}
	case kind == reflect.Slice:
		return jsonFields(path+"[]", t.Elem(), outer)
	case kind == reflect.Map:
		return jsonFields(path+".*", t.Elem(), outer)
	case kind != reflect.Struct:
		return []string{path + " integer"}
	case slices.Contains(outer, t):
		return []string{path + " as its parent"}
	}
	for _, field := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			lines = append(lines, jsonFields(path+"."+name, field.Type, append(outer, t))...)
		}
	}
	return lines
}

func listGoAPI(t *testing.T) (lines []string) {
	const module = "github.com/xrprobe/xrprobe/"
	goList := func(args ...string) []string {
		list := exec.Command(testenv.Program(t, "go"), append([]string{"list"}, args...)...)
		list.Dir, list.Stderr = testenv.ModuleRoot(t), t.Output()
		out, err := list.Output()
		if err != nil {
			t.Fatal(err)
		}
		return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
	}
	public := slices.DeleteFunc(goList("./..."), regexp.MustCompile(`/(internal|integration|cmd)\b`).MatchString)
	compiled := goList(append([]string{"-export", "-f", "{{.Export}}"}, public...)...)
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[slices.Index(public, path)])
	})
	for _, path := range public {
		pkg, err := imports.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range pkg.Scope().Names() {
			for _, line := range declarations(pkg.Scope().Lookup(name)) {
				lines = append(lines, strings.TrimPrefix(path, module)+": "+line)
			}
		}
	}
	return lines
}

// declarations lists an exported object, with its exported fields and methods.
func declarations(object types.Object) (lines []string) {
	if !object.Exported() {
		return nil
	}
	short := func(p *types.Package) string {
		if p == object.Pkg() {
			return ""
		}
		return p.Name()
	}
	line := types.ObjectString(object, short)
	switch object := object.(type) {
	case *types.Const:
		line += " = " + object.Val().ExactString()
	case *types.TypeName:
		if fields, ok := object.Type().Underlying().(*types.Struct); ok {
			line = "type " + object.Name() + " struct"
			for field := range fields.Fields() {
				if field.Exported() {
					lines = append(lines, line+", "+types.ObjectString(field, short))
				}
			}
		}
		for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, "type "+object.Name()+", "+types.ObjectString(method.Obj(), short))
			}
		}
	}
	return append(lines, line)
}
