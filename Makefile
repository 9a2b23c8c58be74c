VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
LINTER_VERSION := v2.15.0
LINTER := bin/golangci-lint-$(LINTER_VERSION)
BUILD := CGO_ENABLED=0 go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64
GORELEASER := PATH="$(CURDIR)/bin/tools/bin:$$PATH" VERSION='$(VERSION)' PLATFORMS='$(PLATFORMS)' goreleaser release --clean
COMPAT := cmd/internal/compat
CHECK ?= .
PACKAGES ?= ./...
BENCH ?= .
SOAK ?= 30m
FUZZTIME ?= 30s
HISTORIES ?= 10000
SEED ?= 0
DATABASE ?= SQLite

# The race detector triples the time, so it is on in CI, or with RACE=-race.
RACE ?= $(if $(filter true,$(CI)),-race)

.PHONY: build run demo test test-packages lint compat image-check package-check docs bench peers soak dist release fuzz simulate

build:
	$(BUILD) -o bin/flagedge ./cmd/flagedge

dist:
	.ci/tools goreleaser syft
	$(GORELEASER) --snapshot
	cp bin/release/*.tgz dist

# For a tag's workflow: the same, published.
release:
	.ci/tools goreleaser syft
	$(GORELEASER)

run: build
	bin/flagedge serve --embedded --data-dir data --import examples/flags.yaml --sample-rate 1

demo: build
	go run ./loadtest/internal/demo

# Without the npm packages some tests are skipped by name, or with CI=true fail.
test:
	@if command -v npm >/dev/null; then $(MAKE) -s -k test-packages || echo "The npm packages could not be installed."; fi
	@RACE='$(RACE)' .ci/test $$(go list $(PACKAGES) | grep -v /$(COMPAT))
	$(if $(RACE),go test -count=1 -run Allocation ./bench ./upstream/registry/internal/adminapi)

lint: $(LINTER) test-packages
	go vet ./...
	go mod tidy -diff
	$(LINTER) run
	npm run --silent --prefix examples check
	examples/node_modules/.bin/eslint --config examples/eslint.config.js examples edge/client cmd/e2e/testdata
	.ci/lint-clients

# CI=true, so that a check which lacks something fails, and is not skipped.
compat:
	CI=true go test -count=1 -timeout 30m -run '$(CHECK)' ./$(COMPAT)

image-check:
	.ci/image

docs:
	go test -count=1 -run ReferenceOfCommands ./cmd/flagedge -write-reference

package-check:
	.ci/packages

bench:
	go test -run '^$$' -bench '$(BENCH)' -benchmem -timeout 2h ./bench

# Peers listen on every interface, so they get a network namespace that has only loopback.
peers: build
	go test -c -o bin/bench.test ./bench
	unshare --net --map-root-user sh -c 'ip link set lo up && bin/bench.test -test.run=^$$ -test.bench="Peers|Caller" -test.timeout=1h'

soak:
	SOAK=$(SOAK) go test -count=1 -v -timeout 0 -run Soak ./loadtest

simulate:
	GOGC=400 go test -count=1 -v -timeout 0 -run 'On$(DATABASE)' ./upstream/registry/internal/simulation -histories $(HISTORIES) -seed $(SEED)

fuzz:
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME) ./edge/flagset
	go test -run '^$$' -fuzz FuzzParse -fuzztime $(FUZZTIME) ./edge/internal/jsontape
	go test -run '^$$' -fuzz FuzzRequest -fuzztime $(FUZZTIME) ./edge/httpapi

test-packages: edge/client/node_modules edge/client/testdata/runtimes/node_modules
test-packages: examples/node_modules loadtest/rig/testdata/unleash/node_modules

# Half an installation must not pass for a whole one.
%/node_modules: %/package-lock.json
	npm ci --prefix $* --ignore-scripts --no-audit --no-fund || { rm -rf $@; exit 1; }

$(LINTER):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv bin/golangci-lint $@
