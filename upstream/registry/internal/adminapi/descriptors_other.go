//go:build !unix

package adminapi

import "math"

func descriptorLimit() int64 { return math.MaxInt32 }
