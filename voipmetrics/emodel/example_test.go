package emodel_test

import (
	"fmt"

	"github.com/xrprobe/xrprobe/voipmetrics/emodel"
)

func Example() {
	p := emodel.Default()
	fmt.Printf("R %.1f, MOS %.2f\n", p.R(), emodel.MOS(p.R()))

	p.Ppl, p.Bpl = 5, emodel.BplConcealed
	fmt.Printf("R %.1f, MOS %.2f\n", p.R(), emodel.MOS(p.R()))
	// Output:
	// R 93.2, MOS 4.41
	// R 77.4, MOS 3.92
}
