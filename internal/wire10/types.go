// Package wire10 is the AMQP 1.0 encoding: the type system, and the frames
// built from it.
//
// A [Decoder] reads values in place and the Append functions write them, both
// without allocating. [Decode] and [Append] handle values whose type is known
// only at run time.
package wire10

// Type is an AMQP type, whichever of its encodings a value uses.
type Type uint8

// The primitive types, and TypeDescribed for a value that has a descriptor.
const (
	TypeInvalid Type = iota
	TypeNull
	TypeBool
	TypeUbyte
	TypeUshort
	TypeUint
	TypeUlong
	TypeByte
	TypeShort
	TypeInt
	TypeLong
	TypeFloat
	TypeDouble
	TypeDecimal32
	TypeDecimal64
	TypeDecimal128
	TypeChar
	TypeTimestamp
	TypeUUID
	TypeBinary
	TypeString
	TypeSymbol
	TypeList
	TypeMap
	TypeArray
	TypeDescribed
)

// String returns the name that the specification gives the type.
func (t Type) String() string {
	if int(t) >= len(types) {
		t = TypeInvalid
	}
	return types[t].name
}

// types gives each type's name and the encoding that can hold all its values.
var types = [...]struct {
	name   string
	widest byte
}{
	TypeInvalid:    {name: "invalid type"},
	TypeNull:       {"null", codeNull},
	TypeBool:       {"boolean", codeBool},
	TypeUbyte:      {"ubyte", codeUbyte},
	TypeUshort:     {"ushort", codeUshort},
	TypeUint:       {"uint", codeUint},
	TypeUlong:      {"ulong", codeUlong},
	TypeByte:       {"byte", codeByte},
	TypeShort:      {"short", codeShort},
	TypeInt:        {"int", codeInt},
	TypeLong:       {"long", codeLong},
	TypeFloat:      {"float", codeFloat},
	TypeDouble:     {"double", codeDouble},
	TypeDecimal32:  {"decimal32", codeDecimal32},
	TypeDecimal64:  {"decimal64", codeDecimal64},
	TypeDecimal128: {"decimal128", codeDecimal128},
	TypeChar:       {"char", codeChar},
	TypeTimestamp:  {"timestamp", codeTimestamp},
	TypeUUID:       {"uuid", codeUUID},
	TypeBinary:     {"binary", codeBinary32},
	TypeString:     {"string", codeString32},
	TypeSymbol:     {"symbol", codeSymbol32},
	TypeList:       {"list", codeList32},
	TypeMap:        {"map", codeMap32},
	TypeArray:      {"array", codeArray32},
	TypeDescribed:  {name: "described value"},
}

// Format codes. The upper four bits tell how a value's length is found.
const (
	codeDescribed  = 0x00
	codeNull       = 0x40
	codeTrue       = 0x41
	codeFalse      = 0x42
	codeUint0      = 0x43
	codeUlong0     = 0x44
	codeList0      = 0x45
	codeUbyte      = 0x50
	codeByte       = 0x51
	codeSmallUint  = 0x52
	codeSmallUlong = 0x53
	codeSmallInt   = 0x54
	codeSmallLong  = 0x55
	codeBool       = 0x56
	codeUshort     = 0x60
	codeShort      = 0x61
	codeUint       = 0x70
	codeInt        = 0x71
	codeFloat      = 0x72
	codeChar       = 0x73
	codeDecimal32  = 0x74
	codeUlong      = 0x80
	codeLong       = 0x81
	codeDouble     = 0x82
	codeTimestamp  = 0x83
	codeDecimal64  = 0x84
	codeDecimal128 = 0x94
	codeUUID       = 0x98
	codeBinary8    = 0xa0
	codeString8    = 0xa1
	codeSymbol8    = 0xa3
	codeBinary32   = 0xb0
	codeString32   = 0xb1
	codeSymbol32   = 0xb3
	codeList8      = 0xc0
	codeMap8       = 0xc1
	codeList32     = 0xd0
	codeMap32      = 0xd1
	codeArray8     = 0xe0
	codeArray32    = 0xf0
)

var typeOfCode = [256]Type{
	codeDescribed: TypeDescribed,
	codeNull:      TypeNull,
	codeBool:      TypeBool, codeTrue: TypeBool, codeFalse: TypeBool,
	codeUbyte:  TypeUbyte,
	codeUshort: TypeUshort,
	codeUint:   TypeUint, codeSmallUint: TypeUint, codeUint0: TypeUint,
	codeUlong: TypeUlong, codeSmallUlong: TypeUlong, codeUlong0: TypeUlong,
	codeByte:  TypeByte,
	codeShort: TypeShort,
	codeInt:   TypeInt, codeSmallInt: TypeInt,
	codeLong: TypeLong, codeSmallLong: TypeLong,
	codeFloat:      TypeFloat,
	codeDouble:     TypeDouble,
	codeDecimal32:  TypeDecimal32,
	codeDecimal64:  TypeDecimal64,
	codeDecimal128: TypeDecimal128,
	codeChar:       TypeChar,
	codeTimestamp:  TypeTimestamp,
	codeUUID:       TypeUUID,
	codeBinary8:    TypeBinary, codeBinary32: TypeBinary,
	codeString8: TypeString, codeString32: TypeString,
	codeSymbol8: TypeSymbol, codeSymbol32: TypeSymbol,
	codeList0: TypeList, codeList8: TypeList, codeList32: TypeList,
	codeMap8: TypeMap, codeMap32: TypeMap,
	codeArray8: TypeArray, codeArray32: TypeArray,
}

// widthOf is the length of a fixed-width value or, from codeBinary8 upwards,
// of the size and count fields.
func widthOf(code byte) int {
	return int(widths[code>>4])
}

var widths = [16]uint8{0x5: 1, 0x6: 2, 0x7: 4, 0x8: 8, 0x9: 16, 0xa: 1, 0xb: 4, 0xc: 1, 0xd: 4, 0xe: 1, 0xf: 4}
