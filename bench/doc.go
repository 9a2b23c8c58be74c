// Package bench holds flagedge's benchmarks. Each checks its answers, and states a target as a ratio
// within one run. docs/performance.md has the method and the figures.
//
// This package is not offered to other programs, and may change in any release.
package bench
