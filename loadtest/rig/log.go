package rig

import (
	"log/slog"

	"go.uber.org/zap/exp/zapslog"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest/observer"
)

// NewLog gives a logger, and what it has logged at the level or above.
func NewLog(level slog.Level) (*slog.Logger, *observer.ObservedLogs) {
	// Levels are 4 apart in slog and 1 apart in zap, and both have info at 0.
	core, logs := observer.New(zapcore.Level(level / 4))
	return slog.New(zapslog.NewHandler(core)), logs
}
