package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/edge/flagset"
)

// An option that is or may hold a secret has the tag secret:"". With secret:"untrimmed", its user
// deals with space around it.
const secretTag = "secret"

const maxSecretFileBytes = 64 << 10

// unsetEmptyVariables is for templates, such as Compose's and Helm's, that turn a missing value into an empty one.
func unsetEmptyVariables() {
	for _, pair := range os.Environ() {
		name, value, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, "FLAGEDGE_") && strings.TrimSpace(value) == "" {
			_ = os.Unsetenv(name)
		}
	}
}

// secretFromFile gives an option that is not on the command line the content of FLAGEDGE_<OPTION>_FILE.
func secretFromFile(_ *kong.Context, _ *kong.Path, option *kong.Flag) (any, error) {
	if !option.Tag.Has(secretTag) {
		return nil, nil
	}
	for _, variable := range option.Envs {
		isSet := os.Getenv(variable) != ""
		path := os.Getenv(variable + "_FILE")
		switch {
		case isSet && path != "":
			return nil, fmt.Errorf("set %s or %[1]s_FILE, not both", variable)
		case isSet:
			return nil, nil
		case path != "":
			secret, err := readSecret(path, option.IsSlice())
			if err != nil {
				return nil, fmt.Errorf("%s_FILE: %w", variable, err)
			}
			return secret, nil
		}
	}
	return nil, nil
}

// readSecret takes a list as one value a line.
func readSecret(path string, isList bool) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		// The path is left out, in case the secret itself was put there.
		return "", fmt.Errorf("the file cannot be opened: %w", errors.Unwrap(err))
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(flagset.AsUTF8(file), maxSecretFileBytes+1))
	if err != nil {
		return "", err
	}
	var lines []string
	for line := range strings.Lines(string(content)) {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	switch {
	case len(content) > maxSecretFileBytes:
		return "", fmt.Errorf("%s is larger than the limit of 64 KiB", path)
	case len(lines) == 0:
		return "", fmt.Errorf("%s is empty", path)
	case len(lines) > 1 && !isList:
		return "", fmt.Errorf("%s has %d lines, and this option takes one", path, len(lines))
	}
	return strings.Join(lines, ","), nil
}

// AfterApply trims secrets, which often come with the newline of the file or command that made them.
func (*commands) AfterApply(ctx *kong.Context) error {
	for _, option := range ctx.Flags() {
		if !option.Tag.Has(secretTag) || option.Tag.Get(secretTag) == "untrimmed" {
			continue
		}
		switch value := option.Target.Addr().Interface().(type) {
		case *string:
			*value = strings.TrimSpace(*value)
		case *[]string:
			for i, item := range *value {
				(*value)[i] = strings.TrimSpace(item)
			}
		}
	}
	return nil
}
