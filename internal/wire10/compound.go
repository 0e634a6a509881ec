package wire10

// List steps into a list; null counts as an empty one. Pass the result to
// Leave when done with the elements.
func (d *Decoder) List() Scope { return d.enter(TypeList) }

// Map is List for a map, whose elements are keys and values in turn.
func (d *Decoder) Map() Scope { return d.enter(TypeMap) }

// Array is List for an array.
func (d *Decoder) Array() Scope {
	outer := d.enter(TypeArray)
	if d.in.constructor != 0 {
		d.code, d.in.depth = d.in.constructor, outer.depth+1
	}
	return outer
}

// Leave validates the unread elements of the current list, map or array and
// continues behind it.
func (d *Decoder) Leave(outer Scope) {
	if d.in.constructor != 0 && d.in.left > 0 {
		d.dropDescriptors()
	}
	for d.in.left > 0 {
		d.Skip()
	}
	if d.pos != d.in.end {
		d.Failf("%d bytes follow the last element", d.in.end-d.pos)
	}
	if d.err == nil {
		d.in, d.code = outer, outer.constructor
	}
}

// dropDescriptors makes the rest of an array's elements plain values, so that
// skipping them does not pay for a long descriptor with each one.
func (d *Decoder) dropDescriptors() {
	for d.Type() == TypeDescribed {
		d.Descriptor()
		d.deepen()
	}
	d.in.constructor = d.code
}

func (d *Decoder) enter(t Type) Scope {
	code, data := d.expect(t)
	outer := d.in
	if code == codeNull || code == codeList0 {
		d.descend(Scope{end: d.pos})
		return outer
	}
	width := widthOf(code)
	if len(data) < width {
		d.Failf("%s has no count", t)
		return outer
	}
	count := readSize(data, width)
	end := d.pos
	d.pos -= len(data) - width
	d.descend(Scope{end: end})
	switch {
	case d.err != nil:
	case t == TypeArray:
		d.enterArray(count)
	case t == TypeMap && count%2 != 0:
		d.Failf("map has a key without a value")
	default:
		d.setCount(t, count)
	}
	return outer
}

func (d *Decoder) setCount(t Type, count uint32) {
	if present := d.in.end - d.pos; uint64(count) > uint64(present) {
		d.Failf("%s claims %d elements in %d bytes", t, count, present)
		return
	}
	d.in.left = int(count)
}

// enterArray validates the constructor and moves on to the first element, with
// its descriptors counted as read. Were Skip to read them twice, arrays nested
// in descriptors would take exponential time.
func (d *Decoder) enterArray(count uint32) {
	if count == 0 && d.pos == d.in.end {
		return // Some clients give an empty array no constructor.
	}
	constructor := d.pos
	d.in.left = 1
	for d.Type() == TypeDescribed {
		d.Descriptor()
		d.deepen()
	}
	code := d.peek()
	if typeOfCode[code] == TypeInvalid {
		d.failCode(code)
	}
	if d.err != nil {
		return
	}
	d.in.constructor, d.code = constructor, d.pos
	d.pos++
	switch {
	case widthOf(code) > 0:
		d.setCount(TypeArray, count)
	case count > uint32(maxEmptyElements-d.emptyElements):
		d.Failf("arrays claim more than %d elements that take no bytes", maxEmptyElements)
	default:
		d.emptyElements += int(count)
		d.in.left = int(count)
	}
}

// descend makes inner the current scope, one level deeper.
func (d *Decoder) descend(inner Scope) {
	inner.depth = d.in.depth
	d.in = inner
	d.deepen()
}

func (d *Decoder) deepen() bool {
	if d.in.depth++; d.in.depth > MaxDepth {
		d.Failf("values nest deeper than %d levels", MaxDepth)
	}
	return d.err == nil
}
