//go:build !unix

package adminapi

import "math"

func mostStreams() int64 { return math.MaxInt32 }
