package wire

// AppendStripped appends the message without its overload AVPs, and ends it on
// a four-byte boundary. Append what should follow, then call Seal.
func (v *View) AppendStripped(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, v.Message[:v.overload.start]...)
	for rest := v.bytes(v.overload); len(rest) > 0; {
		avp, after, _ := Next(rest)
		if !isOverload(avp) {
			dst = append(dst, rest[:len(rest)-len(after)]...)
		}
		rest = after
	}
	dst = append(dst, v.Message[v.overload.end:v.end]...)
	return pad(dst, len(dst)-start)
}

// AppendStrippedWithoutDRMP is AppendStripped that also leaves out every DRMP.
func (v *View) AppendStrippedWithoutDRMP(dst []byte) []byte {
	if v.drmp.end == 0 {
		return v.AppendStripped(dst)
	}
	dst = append(dst, v.Message[:HeaderSize]...)
	for avp := range All(v.Body()) {
		if !isOverload(avp) && !avp.Is(AVPDRMP) {
			dst = AppendAVP(dst, avp)
		}
	}
	return dst
}

// AppendOverload appends the AVPs that AppendStripped leaves out.
func (v *View) AppendOverload(dst [][]byte) [][]byte {
	for avp := range All(v.bytes(v.overload)) {
		if isOverload(avp) {
			dst = append(dst, avp)
		}
	}
	return dst
}

// Overload returns the first of the overload AVPs with the code, or nil.
func (v *View) Overload(code uint32) AVP { return Find(v.bytes(v.overload), code) }

func isOverload(avp AVP) bool {
	return avp.Is(AVPOCSupportedFeatures) || avp.Is(AVPOCReport) || avp.Is(AVPLoad)
}
