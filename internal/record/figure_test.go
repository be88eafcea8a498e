package record

import (
	"encoding/json"
	"math"
	"testing"
)

func TestFiguresAsJSON(t *testing.T) {
	got, err := json.Marshal([]*float64{Figure(-0.0001), Figure(1.23456), Figure(math.NaN()), Percent(1, 0), Percent(1, 3)})
	if want := "[0,1.235,null,null,33.333]"; err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}
