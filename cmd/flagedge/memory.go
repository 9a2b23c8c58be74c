package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// limitHeadroom keeps a large document from taking twice its memory, as Go's default would let it. An edge that
// follows by differences makes little garbage, so collecting sooner costs it little. Call it just after a collection.
func limitHeadroom() {
	const largeHeap, percent = 64 << 20, 60
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	if memory.HeapAlloc > largeHeap && os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
