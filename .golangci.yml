version: "2"
run:
  build-tags: [cluster, compat, install, interop, deploy, dist, browser, monitoring, sctp, bench, manual]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    misspell:
      ignore-rules: [ect] # ECN-Capable Transport
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    rules:
      # A failed Close of something read, or already given up, leaves nothing to do.
      - linters: [errcheck]
        text: 'Error return value of .*Close. is not checked'
formatters:
  enable: [gofmt, goimports]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
