package resident

import (
	"slices"
	"testing"
)

func TestOnlyTheProgramsCleanPagesAreLetGo(t *testing.T) {
	mapping := func(head, anonymous, swap string) string {
		return head + "\nRss:  8 kB\nAnonymous:   " + anonymous + " kB\nSwap:   " + swap + " kB\nVmFlags: rd\n"
	}
	mappings := mapping("1000-2000 r-xp 00000000 fd:01 7   /bin/my edge", "0", "0") +
		mapping("2000-3000 r--p 00001000 fd:01 7   /bin/my edge", "4", "0") +
		mapping("3000-4000 r--p 00002000 fd:01 7   /bin/my edge", "0", "4") +
		mapping("4000-5000 rw-p 00003000 fd:01 7   /bin/my edge", "0", "0") +
		mapping("5000-6000 r--p 00000000 fd:01 8   /lib/other", "0", "0") +
		mapping("6000-7000 r--p 00000000 00:00 0", "0", "0")
	if got := cleanSpans(mappings, "/bin/my edge"); !slices.Equal(got, []span{{0x1000, 0x2000}}) {
		t.Errorf("got %x", got)
	}
}
