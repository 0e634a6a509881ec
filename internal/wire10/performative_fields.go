package wire10

// Optional is a field whose absence means something other than zero.
type Optional[T any] struct {
	Value T
	Set   bool
}

// Some returns an Optional that is set.
func Some[T any](v T) Optional[T] { return Optional[T]{v, true} }

// Fields is a map that is kept encoded, so that it costs nothing unless it is
// looked at and is echoed exactly. Nil stands for null.
type Fields []byte

// EncodeFields panics if m holds a value that Append does not take.
func EncodeFields(m Map) Fields {
	encoded, err := Append(nil, m)
	if err != nil {
		panic("wire10: " + err.Error())
	}
	return encoded
}

// Map decodes the fields.
func (f Fields) Map() Map {
	if f == nil {
		return nil
	}
	d := NewDecoder(f)
	return d.MapValue()
}

// Get returns the value under a symbol or string key, or nil.
func (f Fields) Get(name string) any {
	v, _ := f.Map().Get(name)
	return v
}

func (d *Decoder) fields() Fields {
	if d.Null() {
		return nil
	}
	if t := d.Type(); t != TypeMap && t != TypeInvalid {
		d.mismatch(t, TypeMap.String())
	}
	return d.Raw()
}

// mandatory fails if the next field is null, and returns d for reading it.
func (d *Decoder) mandatory(name string) *Decoder {
	if d.peek() == codeNull {
		d.Failf("the mandatory field %s is missing", name)
	}
	return d
}

func (d *Decoder) optionalUint() Optional[uint32] {
	if d.Null() {
		return Optional[uint32]{}
	}
	return Some(d.Uint())
}

func (d *Decoder) uintOr(absent uint32) uint32 {
	if d.Null() {
		return absent
	}
	return d.Uint()
}

// A fieldWriter encodes a described list, leaving out the nulls at its end.
type fieldWriter struct {
	buf   []byte
	start int
	count int // of the fields in buf
	nulls int // owed if another field follows
}

func beginFields(dst []byte, descriptor byte) fieldWriter {
	buf, start := BeginList(append(dst, codeDescribed, codeSmallUlong, descriptor))
	return fieldWriter{buf: buf, start: start}
}

func (w *fieldWriter) end() []byte { return EndList(w.buf, w.start, w.count) }

func (w *fieldWriter) skip(fields int) { w.nulls += fields }

// next accounts for one field and reports whether the caller is to append it.
func (w *fieldWriter) next(present bool) bool {
	if !present {
		w.nulls++
		return false
	}
	w.count += w.nulls + 1
	for ; w.nulls > 0; w.nulls-- {
		w.buf = append(w.buf, codeNull)
	}
	return true
}

func (w *fieldWriter) bool(v bool) {
	w.next(true)
	w.buf = AppendBool(w.buf, v)
}

// flag writes a boolean whose default is false.
func (w *fieldWriter) flag(v bool) {
	if w.next(v) {
		w.buf = append(w.buf, codeTrue)
	}
}

func (w *fieldWriter) ubyte(v uint8) {
	w.next(true)
	w.buf = AppendUbyte(w.buf, v)
}

func (w *fieldWriter) uint(v uint32) {
	w.next(true)
	w.buf = AppendUint(w.buf, v)
}

func (w *fieldWriter) optionalUint(v Optional[uint32]) {
	if w.next(v.Set) {
		w.buf = AppendUint(w.buf, v.Value)
	}
}

func (w *fieldWriter) nonzeroUint(v uint32) { w.optionalUint(Optional[uint32]{v, v != 0}) }

func (w *fieldWriter) optionalUshort(v Optional[uint16]) {
	if w.next(v.Set) {
		w.buf = AppendUshort(w.buf, v.Value)
	}
}

func (w *fieldWriter) string(v string) {
	w.next(true)
	w.buf = AppendString(w.buf, v)
}

func (w *fieldWriter) nonemptyString(v string) {
	if w.next(v != "") {
		w.buf = AppendString(w.buf, v)
	}
}

func (w *fieldWriter) symbol(v Symbol) {
	if w.next(v != "") {
		w.buf = AppendSymbol(w.buf, v)
	}
}

func (w *fieldWriter) symbols(v []Symbol) {
	if w.next(len(v) > 0) {
		w.buf = AppendSymbolArray(w.buf, v)
	}
}

func (w *fieldWriter) binary(v []byte) {
	if w.next(v != nil) {
		w.buf = AppendBinary(w.buf, v)
	}
}

func (w *fieldWriter) fields(v Fields) {
	if w.next(v != nil) {
		w.buf = append(w.buf, v...)
	}
}
