package accounts

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func read(t *testing.T, text string) ([]Account, error) {
	path := filepath.Join(t.TempDir(), "accounts.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	list, err := ReadFile(path)
	for i := range list {
		list[i].Line = 0
	}
	return list, err
}

func TestAsPeopleSaveIt(t *testing.T) {
	const clean = "user,password,target\n0101,secret,+4930123\n102,pä55,sip:b@pbx\n"
	want := []Account{{User: "0101", Password: "secret", Target: "+4930123"}, {User: "102", Password: "pä55", Target: "sip:b@pbx"}}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))
	for name, text := range map[string]string{
		"clean":                   clean,
		"no header":               strings.TrimPrefix(clean, "user,password,target\n"),
		"no header, semicolons":   "0101;secret;+4930123\n102;pä55;sip:b@pbx",
		"BOM and CRLF":            "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"),
		"Excel's Unicode text":    utf16,
		"semicolons, announced":   "sep=;\n" + strings.ReplaceAll(clean, ",", ";"),
		"a title and empty rows":  "Lab accounts, March;;\n;;\nUser;Password;Target\n0101;secret;+4930123\n\n;;\n102;pä55;sip:b@pbx;;\n",
		"another order, and more": "Name,TARGET,User Name,Secret\nFront desk,+4930123,0101,secret\nHall,sip:b@pbx,102,pä55\n",
		"padded and quoted":       "user, password, target\n 0101 , \"secret\", +49 30 123\n\"102\",pä55 ,\"sip:b@pbx\"\n",
		"numbers kept as text":    "user,password,target\n\"=\"\"0101\"\"\",secret,'+4930123\n１02.0,pä55,sip:b@pbx\n",
		"two files joined":        "# lab\nuser,password,target\n0101,secret,+4930123\nuser,password,target\n102,pä55,sip:b@pbx\n",
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := read(t, text); err != nil || !slices.Equal(got, want) {
				t.Errorf("got %#v, %v", got, err)
			}
		})
	}
}

func TestCellsStayAsTheyAre(t *testing.T) {
	for text, want := range map[string]Account{
		"1,\" a,b; \",2":                         {User: "1", Password: " a,b; ", Target: "2"},
		"1;a,b,c;2":                              {User: "1", Password: "a,b,c", Target: "2"},
		"1,'0\"7.0,sip:a@b;transport=tcp":        {User: "1", Password: "'0\"7.0", Target: "sip:a@b;transport=tcp"},
		"user\tpassword\ttarget\n1\t\t#31#2":     {User: "1", Target: "#31#2"},
		"target\n600":                            {Target: "600"},
		"user,auth_user,password\n1,a1,password": {User: "1", AuthUser: "a1", Password: "password"},
	} {
		if got, err := read(t, text); err != nil || !slices.Equal(got, []Account{want}) {
			t.Errorf("%q: got %#v, %v", text, got, err)
		}
	}
}

func TestRefusalsNameTheLineAndNoPassword(t *testing.T) {
	const header = "user,password,target\n"
	for name, c := range map[string]struct{ text, want string }{
		"empty":                   {header, "no accounts"},
		"a misspelt heading":      {"user,pasword\n1,hunter2", "line 1: column 2 has an unknown name: did you mean password?"},
		"a heading twice":         {"user,extension,password\n1,2,hunter2", "line 1: columns 1 and 2 both name the user"},
		"a foreign header":        {"Benutzer;Kennwort;Ziel\n1;hunter2;2", "line 1 may be a title"},
		"a title, but no header":  {"Lab2\n1,hunter2,2", "line 1 may be a title"},
		"a comma in the password": {header + "1,x,2\n\n1,a,hunter2,2", "line 4: 4 values for 3 columns"},
		"an open quote":           {header + "1,\"hunter2,2\n3,x,4\n", "line 2: the password holds a line break"},
		"a rounded number":        {header + "1,hunter2,4.93012E+11", "line 2: the target is a number that a spreadsheet has rounded"},
		"thousands set apart":     {header + "1.001,hunter2,2", "line 2: the user is a number with its thousands"},
		"a rule under the header": {header + "-,-,-\n1,hunter2,2", "line 2: the user has no letter or digit"},
		"no user":                 {header + ",hunter2,2", "line 2: the user is missing"},
		"a note at the foot":      {header + "1,hunter2,2\nTotal: 1 account", "line 3: the user holds a space"},
		"a long cell":             {header + "1,hunter2," + strings.Repeat("9", 600), "line 2: the target is longer than 512 bytes"},
		"a legacy code page":      {header + "1,hunter2\xe4,2", "line 2"},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := read(t, c.text); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestPasswordIsNeverWritten(t *testing.T) {
	a := Account{User: "1", Password: "hunter2"}
	data, err := json.Marshal(a)
	if text := fmt.Sprintf("%s %v %+v", data, a, []Account{a}); err != nil || strings.Contains(text, "hunter2") {
		t.Error(text, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("Title\nuser;password;target\n1;\"a\"\"b\";'+2\n")
	f.Add("sep=,\n1,a,2\n\n=\"03\",b\t4")
	f.Fuzz(func(t *testing.T, text string) {
		list, err := parse(text)
		if (err == nil) == (len(list) == 0) {
			t.Fatalf("%d accounts, and %v", len(list), err)
		}
		for _, a := range list {
			if a.User+a.Target == "" || strings.ContainsAny(a.User+a.AuthUser+a.Target, " \r\n\x00") {
				t.Errorf("accepted %#v", a)
			}
		}
	})
}

func BenchmarkParse(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			text := "user,password,target\n" + strings.Repeat("100001,0123456789abcdef,+4930123456\n", n)
			b.ReportAllocs()
			for b.Loop() {
				if list, err := parse(text); len(list) != n {
					b.Fatal(err)
				}
			}
		})
	}
}
