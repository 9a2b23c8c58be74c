// Package bench holds flagedge's benchmarks. Each checks its answers, and states a target as a ratio
// within one run. docs/performance.md has the method and the figures.
package bench
