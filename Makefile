VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LINTER_VERSION := v2.15.0
LINTER := bin/golangci-lint-$(LINTER_VERSION)
BENCH ?= .
SOAK ?= 30m
FUZZTIME ?= 30s

# The race detector needs a C compiler. Without one the tests still run, except in CI.
RACE := $(if $(or $(filter true,$(CI)),$(filter 1,$(shell go env CGO_ENABLED))),-race)

.PHONY: build run demo test lint bench peers soak dist fuzz

build:
	CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)' -o bin/flagedge ./cmd/flagedge

run: build
	bin/flagedge serve --embedded --data-dir data --import examples/flags.yaml --sample-rate 1

demo: build
	go run ./loadtest/internal/demo

test:
	$(if $(RACE),,@echo 'skipped the race detector: no C compiler')
	@export SKIP_LOG=$$(mktemp); trap 'cat $$SKIP_LOG; rm $$SKIP_LOG' EXIT; set -ex; \
	go test $(RACE) -count=1 -timeout 30m ./...; \
	go test -count=1 -run Allocation ./bench

lint: $(LINTER) examples/node_modules
	go vet ./...
	go mod tidy -diff
	$(LINTER) run
	npm run --silent --prefix examples check

bench:
	go test -run '^$$' -bench '$(BENCH)' -benchmem -timeout 2h ./bench

# Peers listen on every interface, so they get a network namespace that has only loopback.
peers: build
	go test -c -o bin/bench.test ./bench
	unshare --net --map-root-user sh -c 'ip link set lo up && bin/bench.test -test.run=^$$ -test.bench=Peers -test.timeout=1h'

soak:
	SOAK=$(SOAK) go test -count=1 -v -timeout 0 -run Soak ./loadtest

fuzz:
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME) ./edge/flagset
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME) ./edge/internal/jsontape
	go test -run '^$$' -fuzz FuzzRequest -fuzztime $(FUZZTIME) ./edge/httpapi

examples/node_modules: examples/package-lock.json
	npm ci --prefix examples --ignore-scripts --no-audit --no-fund

$(LINTER):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv bin/golangci-lint $@
