package api

// NoHost is the host of the requests that failed before they had one. No real host
// has this name (RFC 2606 section 2).
const NoHost = "no-host.invalid"
