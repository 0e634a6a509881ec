# docs/install.md says how to cut a release.
version: 2
project_name: carbonmq

builds:
  - main: ./cmd/carbonmq
    env: [CGO_ENABLED=0]
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags: ["-s -w -X github.com/carbonmq/carbonmq/internal/version.release={{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"

snapshot:
  version_template: "{{ incpatch .Version }}-dev.g{{ .ShortCommit }}{{ if .IsGitDirty }}+dirty{{ end }}"

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [LICENSE, README.md, docs/*]

nfpms:
  - formats: [deb]
    file_name_template: "{{ .PackageName }}_{{ .Version }}_{{ .Arch }}"
    maintainer: The CarbonMQ authors
    homepage: https://github.com/carbonmq/carbonmq
    license: Apache-2.0
    section: net
    description: |-
      AMQP broker for messages that have several recipients
      It speaks AMQP 1.0 and 0-9-1, routes a message by its CC and BCC keys,
      and stores it once for all the queues that they reach.
    dependencies: [passwd]
    contents:
      - src: packaging/carbonmq.service
        dst: /lib/systemd/system/carbonmq.service
        file_info: {mode: 0644}
      # It may come to hold passwords.
      - src: packaging/carbonmq.toml
        dst: /etc/carbonmq/carbonmq.toml
        type: config|noreplace
        file_info: {mode: 0640, owner: root, group: carbonmq}
      - src: LICENSE
        dst: /usr/share/doc/carbonmq/copyright
        file_info: {mode: 0644}
    scripts:
      preinstall: packaging/preinst
      postinstall: packaging/postinst
      preremove: packaging/prerm
      postremove: packaging/postrm

checksum:
  name_template: checksums.txt
