version: "2"

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/flagedge/flagedge]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, lll, misspell, nolintlint, revive, rowserrcheck, unconvert, usestdlibvars]
  exclusions:
    presets: [std-error-handling]
    rules:
      - {path: _test\.go, linters: [lll, misspell, usestdlibvars]}
      # A struct tag cannot be broken.
      - {source: '`.*help:"', linters: [lll]}
  settings:
    lll: {line-length: 120, tab-width: 4}
    # Imports run one way: cmd > upstream > edge > cache.
    depguard:
      rules:
        cache:
          files: ["${base-path}/cache/**"]
          deny:
            - {pkg: github.com/flagedge/flagedge, desc: the cache knows nothing of flags}
        edge:
          files: ["${base-path}/edge/**", "!$test"]
          deny:
            - {pkg: github.com/flagedge/flagedge/upstream, desc: the edge does not know where documents come from}
        product:
          files: ["${base-path}/edge/**", "${base-path}/upstream/**", "!$test"]
          deny:
            - {pkg: github.com/flagedge/flagedge/cmd, desc: imports run one way}
            - {pkg: github.com/flagedge/flagedge/bench, desc: only tests use the benchmarks' workload}
            - {pkg: github.com/flagedge/flagedge/loadtest, desc: only tests and the command use loadtest}
        # The document and the table import no network, database or logging package.
        pure:
          files:
            - "${base-path}/edge/flagset/**"
            - "${base-path}/edge/table/**"
            - "${base-path}/edge/internal/jsontape/**"
            - "${base-path}/edge/internal/scalar/**"
            - "!$test"
          list-mode: strict
          allow:
            - $gostd
            - github.com/agnivade/levenshtein
            - github.com/cespare/xxhash/v2
            - github.com/dustin/go-humanize
            - github.com/flagedge/flagedge/edge/flagset
            - github.com/flagedge/flagedge/edge/internal/foreign
            - github.com/flagedge/flagedge/edge/internal/jsontape
            - github.com/flagedge/flagedge/edge/internal/scalar
            - github.com/flagedge/flagedge/edge/internal/spelling
            - github.com/flagedge/flagedge/edge/internal/unleash
            - github.com/twmb/murmur3
            - go.yaml.in/yaml/v3
            - golang.org/x/text
        offline:
          files: ["${base-path}/edge/flagset/**", "${base-path}/edge/table/**", "!$test"]
          deny:
            - {pkg: net, desc: no network here}
            - {pkg: database, desc: no database here}
            - {pkg: log, desc: no logging here}
        pure-rules:
          files:
            - "${base-path}/upstream/registry/internal/change/**"
            - "${base-path}/upstream/registry/internal/experiment/**"
            - "${base-path}/upstream/registry/internal/impact/**"
            - "${base-path}/upstream/registry/internal/serving/**"
            - "${base-path}/upstream/registry/internal/stale/**"
            - "!$test"
          deny:
            - {pkg: net, desc: these packages only compute}
            - {pkg: os, desc: these packages only compute}
            - {pkg: database, desc: these packages only compute}
            - {pkg: github.com/flagedge/flagedge/upstream/registry/internal/store, desc: these packages only compute}
