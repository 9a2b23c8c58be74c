//go:build !unix

package httpapi

import "math"

func descriptorLimit() int64 { return math.MaxInt32 }
