package wire10

// A Performative is the body of a frame of either layer.
//
// Each has a Decode method that reads the list behind the descriptor and sets
// every field. Byte slices and Fields then point into the Decoder's input.
// Fields of the specification that CarbonMQ has no use for are validated and
// left out.
type Performative interface {
	// Append appends the encoding, descriptor included.
	Append(dst []byte) []byte
	Decode(d *Decoder)
}

// DecodePerformative returns a frame's performative and the payload behind it.
// It allocates; a hot path switches on the descriptor and calls Decode itself.
func DecodePerformative(body []byte) (p Performative, payload []byte, err error) {
	d := NewDecoder(body)
	code := d.Descriptor()
	if p = newPerformative(code); p == nil {
		d.Failf("descriptor %#x is not that of a performative", code)
	} else {
		p.Decode(&d)
	}
	if d.Err() != nil {
		return nil, nil, d.Err()
	}
	return p, d.Rest(), nil
}

func newPerformative(code uint64) Performative {
	switch code {
	case DescOpen:
		return new(Open)
	case DescBegin:
		return new(Begin)
	case DescAttach:
		return new(Attach)
	case DescFlow:
		return new(Flow)
	case DescTransfer:
		return new(Transfer)
	case DescDisposition:
		return new(Disposition)
	case DescDetach:
		return new(Detach)
	case DescEnd:
		return new(End)
	case DescClose:
		return new(Close)
	case DescSASLMechanisms:
		return new(SASLMechanisms)
	case DescSASLInit:
		return new(SASLInit)
	case DescSASLChallenge:
		return new(SASLChallenge)
	case DescSASLResponse:
		return new(SASLResponse)
	case DescSASLOutcome:
		return new(SASLOutcome)
	}
	return nil
}
