package wire10

import "math"

// The numeric descriptors of the specification's described types.
const (
	DescOpen        = 0x10
	DescBegin       = 0x11
	DescAttach      = 0x12
	DescFlow        = 0x13
	DescTransfer    = 0x14
	DescDisposition = 0x15
	DescDetach      = 0x16
	DescEnd         = 0x17
	DescClose       = 0x18
	DescError       = 0x1d

	DescReceived = 0x23
	DescAccepted = 0x24
	DescRejected = 0x25
	DescReleased = 0x26
	DescModified = 0x27
	DescSource   = 0x28
	DescTarget   = 0x29

	DescDeleteOnClose             = 0x2b
	DescDeleteOnNoLinks           = 0x2c
	DescDeleteOnNoMessages        = 0x2d
	DescDeleteOnNoLinksOrMessages = 0x2e

	DescCoordinator        = 0x30
	DescDeclare            = 0x31
	DescDischarge          = 0x32
	DescDeclared           = 0x33
	DescTransactionalState = 0x34

	DescSASLMechanisms = 0x40
	DescSASLInit       = 0x41
	DescSASLChallenge  = 0x42
	DescSASLResponse   = 0x43
	DescSASLOutcome    = 0x44

	DescHeader                = 0x70
	DescDeliveryAnnotations   = 0x71
	DescMessageAnnotations    = 0x72
	DescProperties            = 0x73
	DescApplicationProperties = 0x74
	DescData                  = 0x75
	DescSequence              = 0x76
	DescValue                 = 0x77
	DescFooter                = 0x78

	// DescUnknown stands for a descriptor that is neither a number nor one of
	// the specification's names.
	DescUnknown uint64 = math.MaxUint64
)

var descriptorOfName = map[string]uint64{
	"amqp:open:list":        DescOpen,
	"amqp:begin:list":       DescBegin,
	"amqp:attach:list":      DescAttach,
	"amqp:flow:list":        DescFlow,
	"amqp:transfer:list":    DescTransfer,
	"amqp:disposition:list": DescDisposition,
	"amqp:detach:list":      DescDetach,
	"amqp:end:list":         DescEnd,
	"amqp:close:list":       DescClose,
	"amqp:error:list":       DescError,

	"amqp:received:list": DescReceived,
	"amqp:accepted:list": DescAccepted,
	"amqp:rejected:list": DescRejected,
	"amqp:released:list": DescReleased,
	"amqp:modified:list": DescModified,
	"amqp:source:list":   DescSource,
	"amqp:target:list":   DescTarget,

	"amqp:delete-on-close:list":                DescDeleteOnClose,
	"amqp:delete-on-no-links:list":             DescDeleteOnNoLinks,
	"amqp:delete-on-no-messages:list":          DescDeleteOnNoMessages,
	"amqp:delete-on-no-links-or-messages:list": DescDeleteOnNoLinksOrMessages,

	"amqp:coordinator:list":         DescCoordinator,
	"amqp:declare:list":             DescDeclare,
	"amqp:discharge:list":           DescDischarge,
	"amqp:declared:list":            DescDeclared,
	"amqp:transactional-state:list": DescTransactionalState,

	"amqp:sasl-mechanisms:list": DescSASLMechanisms,
	"amqp:sasl-init:list":       DescSASLInit,
	"amqp:sasl-challenge:list":  DescSASLChallenge,
	"amqp:sasl-response:list":   DescSASLResponse,
	"amqp:sasl-outcome:list":    DescSASLOutcome,

	"amqp:header:list":                DescHeader,
	"amqp:delivery-annotations:map":   DescDeliveryAnnotations,
	"amqp:message-annotations:map":    DescMessageAnnotations,
	"amqp:properties:list":            DescProperties,
	"amqp:application-properties:map": DescApplicationProperties,
	"amqp:data:binary":                DescData,
	"amqp:amqp-sequence:list":         DescSequence,
	"amqp:amqp-value:*":               DescValue,
	"amqp:footer:map":                 DescFooter,
}

// Descriptor reads the descriptor of a described value, as a number even if it
// was sent as a name. The next read yields the value that it describes.
func (d *Decoder) Descriptor() uint64 {
	if t := d.Type(); t != TypeDescribed {
		d.mismatch(t, TypeDescribed.String())
		return DescUnknown
	}
	if b := d.buf[d.pos:d.in.end]; d.in.constructor == 0 && len(b) > 3 && b[1] == codeSmallUlong {
		d.pos += 3
		return uint64(b[2])
	}
	code := DescUnknown
	s := d.enterDescriptor()
	switch d.Type() {
	case TypeUlong:
		code = d.Ulong()
	case TypeSymbol:
		if known, ok := descriptorOfName[string(d.Symbol())]; ok {
			code = known
		}
	default:
		d.Skip()
	}
	d.leaveDescriptor(s)
	return code
}

// descriptorScope is the state to return to after reading a descriptor.
type descriptorScope struct {
	outer Scope
	pos   int
}

// enterDescriptor makes the descriptor of the next value, which must be a
// described one, the only value to read. In an array it lies behind the
// position, in the constructor that the elements share.
func (d *Decoder) enterDescriptor() descriptorScope {
	s := descriptorScope{d.in, d.pos}
	if d.in.constructor != 0 {
		d.pos = d.code
	}
	d.pos++
	d.descend(Scope{end: d.in.end, left: 1})
	return s
}

func (d *Decoder) leaveDescriptor(s descriptorScope) {
	if d.err != nil {
		return
	}
	d.in = s.outer
	switch {
	case d.in.constructor != 0:
		d.code, d.pos = d.pos, s.pos
	case d.pos == d.in.end:
		d.Failf("descriptor without a value")
	}
}
