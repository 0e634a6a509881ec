package wire10

import "bytes"

// Symbol is a name from a constrained domain, such as an error condition.
type Symbol string

// UUID is a universally unique identifier.
type UUID [16]byte

// Char is one Unicode code point.
type Char rune

// The IEEE 754 decimals are carried but not interpreted.
type (
	// Decimal32 holds the bytes of a decimal32.
	Decimal32 [4]byte
	// Decimal64 holds the bytes of a decimal64.
	Decimal64 [8]byte
	// Decimal128 holds the bytes of a decimal128.
	Decimal128 [16]byte
)

// Described is a value with a descriptor, which is usually a uint64 or a Symbol.
type Described struct {
	Descriptor any
	Value      any
}

// Array is a sequence of values of one type.
type Array struct {
	Descriptors []any // shared by all elements, outermost first
	Type        Type  // of the elements, without their descriptors
	Elements    []any
}

// Map keeps its pairs in order, and takes keys of any type.
type Map []Pair

// Pair is an entry of a Map.
type Pair struct {
	Key, Value any
}

// Get returns the value of the first key that is the string or symbol name.
func (m Map) Get(name string) (any, bool) {
	for _, pair := range m {
		if pair.Key == name || pair.Key == Symbol(name) {
			return pair.Value, true
		}
	}
	return nil, false
}

// Decode returns the one value that buf holds, as [Decoder.Value] does.
func Decode(buf []byte) (any, error) {
	d := NewDecoder(buf)
	v := d.Value()
	if d.More() {
		d.Failf("%d bytes follow the value", len(d.Rest()))
	}
	if d.err != nil {
		return nil, d.err
	}
	return v, nil
}

// Value reads a value of any type into memory of its own. The result is nil, a
// bool, a sized integer or float, a time.Time, a []byte, a string, an []any for
// a list, or one of this package's types.
func (d *Decoder) Value() any {
	switch t := d.Type(); t {
	case TypeList:
		outer := d.List()
		list := d.values()
		d.Leave(outer)
		return list
	case TypeMap:
		return d.MapValue()
	case TypeArray:
		return d.arrayValue()
	case TypeDescribed:
		return d.describedValue()
	default:
		return d.scalarValue(t)
	}
}

// MapValue is Value for a field that must be a map. Null reads as nil.
func (d *Decoder) MapValue() Map {
	if d.Null() {
		return nil
	}
	m := Map{}
	outer := d.Map()
	for d.More() {
		m = append(m, Pair{d.Value(), d.Value()})
	}
	d.Leave(outer)
	return m
}

// values grows its result with what it finds: nested counts can each be
// plausible and still claim the same bytes many times over.
func (d *Decoder) values() []any {
	values := make([]any, 0, min(d.Len(), 64))
	for d.More() {
		values = append(values, d.Value())
	}
	return values
}

func (d *Decoder) arrayValue() Array {
	var a Array
	emptyBefore := d.emptyElements
	outer := d.Array()
	if d.in.constructor == 0 {
		d.Leave(outer)
		return Array{Type: TypeNull, Elements: []any{}}
	}
	// Read the descriptors as if there were an element, which there need not
	// be, and without counting their contents a second time.
	count, emptyAfter := d.in.left, d.emptyElements
	d.in.left, d.emptyElements = 1, emptyBefore
	for d.Type() == TypeDescribed {
		a.Descriptors = append(a.Descriptors, d.descriptorValue())
		d.deepen()
	}
	a.Type, d.emptyElements = d.Type(), emptyAfter
	if d.err == nil {
		d.in.left, d.in.constructor = count, d.code
	}
	a.Elements = d.values()
	d.Leave(outer)
	return a
}

func (d *Decoder) describedValue() Described {
	v := Described{Descriptor: d.descriptorValue()}
	depth := d.in.depth
	if d.deepen() {
		v.Value = d.Value()
		d.in.depth = depth
	}
	return v
}

func (d *Decoder) descriptorValue() any {
	s := d.enterDescriptor()
	v := d.Value()
	d.leaveDescriptor(s)
	return v
}

func (d *Decoder) scalarValue(t Type) any {
	switch t {
	case TypeBool:
		return d.Bool()
	case TypeUbyte:
		return d.Ubyte()
	case TypeUshort:
		return d.Ushort()
	case TypeUint:
		return d.Uint()
	case TypeUlong:
		return d.Ulong()
	case TypeByte:
		return d.Byte()
	case TypeShort:
		return d.Short()
	case TypeInt:
		return d.Int()
	case TypeLong:
		return d.Long()
	case TypeFloat:
		return d.Float()
	case TypeDouble:
		return d.Double()
	case TypeDecimal32:
		var v Decimal32
		copy(v[:], d.bytes(t))
		return v
	case TypeDecimal64:
		var v Decimal64
		copy(v[:], d.bytes(t))
		return v
	case TypeDecimal128:
		var v Decimal128
		copy(v[:], d.bytes(t))
		return v
	case TypeChar:
		return Char(d.signed(t))
	case TypeTimestamp:
		return d.Timestamp()
	case TypeUUID:
		return d.UUID()
	case TypeBinary:
		return bytes.Clone(d.Binary())
	case TypeString:
		return string(d.String())
	case TypeSymbol:
		return Symbol(d.Symbol())
	default:
		d.Skip()
		return nil
	}
}
