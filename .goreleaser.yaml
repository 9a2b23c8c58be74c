# Everything that a release consists of, but for the images. `make dist` builds it, and sets VERSION and PLATFORMS.
version: 2
project_name: flagedge

# Packages and npm need a version of the form 1.2.3, which a commit with no tag lacks.
snapshot:
  version_template: >-
    {{ with filter .Env.VERSION "^v?[0-9]+\\.[0-9]+\\.[0-9]+" }}{{ trimprefix . "v" }}{{ else }}0.0.0-dev.{{ .Timestamp }}{{ end }}

before:
  hooks:
    - packaging/prepare {{ .Version }}

builds:
  - &build
    id: linux-amd64
    targets: [linux_amd64]
    skip: '{{ not (contains .Env.PLATFORMS "linux-amd64") }}'
    main: ./cmd/flagedge
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.version={{ .Env.VERSION }}"]
  - <<: *build
    id: linux-arm64
    targets: [linux_arm64]
    skip: '{{ not (contains .Env.PLATFORMS "linux-arm64") }}'
  - <<: *build
    id: darwin-amd64
    targets: [darwin_amd64]
    skip: '{{ not (contains .Env.PLATFORMS "darwin-amd64") }}'
  - <<: *build
    id: darwin-arm64
    targets: [darwin_arm64]
    skip: '{{ not (contains .Env.PLATFORMS "darwin-arm64") }}'

archives:
  - name_template: "flagedge-{{ .Env.VERSION }}-{{ .Os }}-{{ .Arch }}"
    wrap_in_directory: true
    files: [LICENSE, README.md, CHANGELOG.md, CONTRIBUTING.md, docs, examples/flags.yaml]

nfpms:
  - formats: [deb, rpm]
    file_name_template: "flagedge-{{ .Env.VERSION }}-{{ .Os }}-{{ .Arch }}"
    description: A feature-flag sidecar, and the registry where its flags are changed
    maintainer: The flagedge project
    license: Apache-2.0
    section: net
    recommends: [ca-certificates]
    deb:
      predepends: [passwd]
    overrides:
      # The units reload by /bin/kill.
      deb:
        dependencies: [procps]
      rpm:
        dependencies: [/usr/sbin/useradd]
    scripts:
      preinstall: packaging/scripts/preinstall
      postinstall: packaging/scripts/postinstall
      preremove: packaging/scripts/preremove
      postremove: packaging/scripts/postremove
    contents:
      - {src: packaging/systemd/*.service, dst: /usr/lib/systemd/system/, file_info: {mode: 0644}}
      - {src: packaging/etc/*.env, dst: /etc/flagedge/, type: config|noreplace, file_info: {mode: 0640, group: flagedge}}
      - {src: packaging/etc/flags.yaml, dst: /etc/flagedge/flags.yaml, type: config|noreplace, file_info: {mode: 0644}}
      - {src: bin/release/completion.bash, dst: /usr/share/bash-completion/completions/flagedge, file_info: {mode: 0644}}
      - {src: bin/release/completion.fish, dst: /usr/share/fish/vendor_completions.d/flagedge.fish, file_info: {mode: 0644}}
      - {src: bin/release/completion.zsh, dst: /usr/share/zsh/vendor-completions/_flagedge, packager: deb, file_info: {mode: 0644}}
      - {src: bin/release/completion.zsh, dst: /usr/share/zsh/site-functions/_flagedge, packager: rpm, file_info: {mode: 0644}}
      - {src: LICENSE, dst: /usr/share/doc/flagedge/copyright, file_info: {mode: 0644}}
      - {src: docs, dst: /usr/share/doc/flagedge/docs, type: tree}

sboms:
  - artifacts: archive
    documents: ["{{ .ArtifactName }}.spdx.json"]
    args: [$artifact, --output, spdx-json=$document]
    env: [SYFT_CHECK_FOR_APP_UPDATE=false]

checksum:
  name_template: SHA256SUMS
  extra_files: &npm
    - glob: bin/release/*.tgz

release:
  prerelease: auto
  extra_files: *npm
