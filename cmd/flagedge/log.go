package main

import (
	"io"
	"log/slog"

	"go.uber.org/zap"
	"go.uber.org/zap/exp/zapslog"
	"go.uber.org/zap/zapcore"
)

type logOptions struct {
	LogLevel  zapcore.Level `group:"Logging" default:"info" placeholder:"LEVEL" predictor:"log-level" help:"debug, info, warn or error (default: ${default})."`
	LogFormat string        `group:"Logging" default:"auto" enum:"auto,json,text" placeholder:"FORMAT" help:"json or text (default: text on a terminal, else json)."`
}

// logger does not sample, as zap's production set-up would: nothing logs once per request.
func (o *logOptions) logger(to io.Writer) *slog.Logger {
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.ISO8601TimeEncoder
	config.EncodeDuration = zapcore.StringDurationEncoder
	encoder := zapcore.NewJSONEncoder(config)
	if o.LogFormat == "text" || o.LogFormat == "auto" && isTerminal(to) {
		encoder = zapcore.NewConsoleEncoder(config)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(to)), o.LogLevel)
	const never = slog.LevelError + 1
	return slog.New(zapslog.NewHandler(core, zapslog.AddStacktraceAt(never)))
}
