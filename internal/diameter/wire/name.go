package wire

// AppendCanonicalName appends a DiameterIdentity in lower case and without a
// trailing dot. Only ASCII letters fold, as in the DNS.
func AppendCanonicalName(dst, name []byte) []byte {
	if n := len(name); n > 0 && name[n-1] == '.' {
		name = name[:n-1]
	}
	for _, c := range name {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}
