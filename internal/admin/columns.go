package admin

import (
	"reflect"
	"strings"
	"sync"
)

// maxColumns bounds the work for each item of a list. Further ones are ignored.
const maxColumns = 100

// A column is a path of JSON names into an object.
type column []string

func (c *call) columns() (columns []column) {
	for name := range strings.SplitSeq(c.query.Get("columns"), ",") {
		if name != "" && len(columns) < maxColumns {
			columns = append(columns, strings.Split(name, "."))
		}
	}
	return columns
}

// A projection is part of an object.
type projection map[string]any

func withColumns[T any](items []T, columns []column) any {
	if columns == nil {
		return items
	}
	return convert(items, func(item T) projection { return project(reflect.ValueOf(&item), columns) })
}

func project(object reflect.Value, columns []column) projection {
	p := projection{}
	for _, path := range columns {
		if v := lookUp(object, path); v.IsValid() {
			p.set(path, v.Interface())
		}
	}
	return p
}

func (p projection) set(path column, v any) {
	name := path[0]
	if len(path) == 1 {
		p[name] = v
		return
	}
	if p[name] == nil {
		p[name] = projection{}
	}
	if inner, partial := p[name].(projection); partial { // or else all of it is there
		inner.set(path[1:], v)
	}
}

// lookUp finds a column without encoding the object, which keeps a sort of many
// thousands quick. It returns the zero Value if there is no such column.
func lookUp(v reflect.Value, path column) reflect.Value {
	for v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	if len(path) == 0 {
		return v
	}
	switch v.Kind() {
	case reflect.Map:
		return lookUp(v.MapIndex(reflect.ValueOf(path[0])), path[1:])
	case reflect.Struct:
		if index, ok := fieldsOf(v.Type())[path[0]]; ok {
			field, _ := v.FieldByIndexErr(index) // the zero Value behind a nil pointer
			return lookUp(field, path[1:])
		}
	}
	return reflect.Value{}
}

// fieldIndexes finds the fields of a struct by their JSON names.
type fieldIndexes map[string][]int

var knownFields sync.Map // reflect.Type to fieldIndexes

func fieldsOf(t reflect.Type) fieldIndexes {
	if known, ok := knownFields.Load(t); ok {
		return known.(fieldIndexes)
	}
	fields := fieldIndexes{}
	for _, f := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" {
			fields[name] = f.Index
		}
	}
	knownFields.Store(t, fields)
	return fields
}
