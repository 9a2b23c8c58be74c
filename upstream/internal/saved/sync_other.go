//go:build !linux

package saved

import "os"

func syncFile(file *os.File) error { return file.Sync() }
