package scalar

import (
	"cmp"
	"strings"
	"testing"
	"time"
)

func TestWholeDigits(t *testing.T) {
	for number, want := range map[string]string{
		"42": "42", "42.0": "42", "4.2e1": "42", "4200e-2": "42", "0.042E+3": "42", "-1e3": "-1000", "100.00": "100", "10.01e2": "1001",
		"-0": "0", "0.0": "0", "0e999999999999": "0", "123456789012345678901234567890": "123456789012345678901234567890",
		"0.5": "", "42.01": "", "1e-1": "", "1e999": "", "1e99999999999999999999": "", "1e-99999999999999999999": "",
	} {
		if got, whole := AppendWhole(nil, number); string(got) != want || whole != (want != "") {
			t.Errorf("%s gives %q, %v; want %q", number, got, whole, want)
		}
	}
}

// checkOrder takes groups in rising order, with equal values in one group.
func checkOrder[T any](t *testing.T, groups string, parse func(string) (T, bool), compare func(a, b T) int) {
	t.Helper()
	for i, left := range strings.Fields(groups) {
		for j, right := range strings.Fields(groups) {
			for x := range strings.SplitSeq(left, "=") {
				for y := range strings.SplitSeq(right, "=") {
					a, okA := parse(x)
					b, okB := parse(y)
					if !okA || !okB || compare(a, b) != cmp.Compare(i, j) {
						t.Errorf("%s against %s is %d (read: %v, %v)", x, y, compare(a, b), okA, okB)
					}
				}
			}
		}
	}
}

func checkUnreadable[T any](t *testing.T, parse func(string) (T, bool), texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got, ok := parse(text); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestNumbers(t *testing.T) {
	checkOrder(t, `-1e999 -18446744073709551616 -18446744073709551615 -9007199254740993 -9007199254740992 -0.5 0=-0=0.0 0.5=5e-1
		9007199254740992 9007199254740993=9007199254740993.0 18446744073709551614 18446744073709551615 18446744073709551616 1e30`, ParseNumber, Number.Compare)
	checkUnreadable(t, ParseNumber, "", "-", "01", "+1", "1.", ".5", "1e", "1e+", " 1", "1 ", "NaN", "Infinity", "0x10", "1_000", "1.2.3")
}

func TestVersions(t *testing.T) {
	checkOrder(t, `0.9 1.0.0-1 1.0.0-alpha 1.0.0-alpha.1 1.0.0-alpha.beta 1.0.0-beta 1.0.0-beta.2 1.0.0-beta.11 1.0.0-rc.1=1-rc.1+x
		1=v1.0=V1.0.0=1.0.0+build.5 1.2=1.2.0.0 1.2.0.9-rc 1.2.0.9 1.2.0.10 1.2.1 1.10 2 120.0.6099.71`, ParseVersion, func(a, b Version) int { return a.Compare(&b) })
	checkUnreadable(t, ParseVersion, "", "v", "latest", "1.", "1..2", "1.2.3.4.5", "1.2.3.", "1.2.3-", "1.2.3+", "1.2.3-a..b", "1.2.3 ", "1.2x", "99999999999999999999")
}

func TestTimes(t *testing.T) {
	for text, want := range map[string]string{
		"2028-02-29":                      "2028-02-29T00:00:00Z",
		"2027-01-31 09:00":                "2027-01-31T09:00:00Z",
		"2027-01-31 09:00:05 UTC":         "2027-01-31T09:00:05Z",
		"2027-01-31t09:00:00.1234567891z": "2027-01-31T09:00:00.123456789Z",
		"2027-01-31T00:30:00+01:00":       "2027-01-30T23:30:00Z",
		"2027-01-31 00:30:00.5 -0530":     "2027-01-31T06:00:00.5Z",
	} {
		if got, ok := ParseTime(text); !ok || got.Format(time.RFC3339Nano) != want {
			t.Errorf("%s gives %v, %v", text, got, ok)
		}
	}
	checkUnreadable(t, ParseTime, "", "2027", "2027-02-29", "2027-00-10", "2027-13-01", "2027-01-00", "01/02/2027", "2027-01-31T", "2027-01-31T24:00", "2027-01-31T09:00:00.", "2027-01-31 09:00 CET")
}

func TestFoldingAgreesWithEqualFold(t *testing.T) {
	words := []string{"k", "K", "\u212a", "s", "ſ", "ß", "ẞ", "SS", "Σ", "σ", "ς", "İ", "i", "ı", "ǅ", "ǆ"}
	for _, a := range words {
		for _, b := range words {
			if same := string(AppendFolded(nil, a)) == string(AppendFolded(nil, b)); same != strings.EqualFold(a, b) {
				t.Errorf("%s and %s fold alike: %v", a, b, same)
			}
		}
	}
}
