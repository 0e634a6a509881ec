// Package api_test holds the exported Go API to go.txt. The tests of cmd/carbonmq and
// internal/admin do the same for flags.txt and routes.txt.
package api_test

import (
	"fmt"
	"go/types"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/carbonmq/carbonmq/internal/record"
)

func TestGoAPIIsAsRecorded(t *testing.T) {
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: ".."}, publicPackages(t)...)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal("cannot load the packages:", err)
	}
	var lines []string
	for _, p := range loaded {
		for _, name := range p.Types.Scope().Names() {
			if o := p.Types.Scope().Lookup(name); o.Exported() {
				lines = append(lines, describe(p.Name+"."+name, o)...)
			}
		}
	}
	record.Check(t, "go.txt", lines)
}

func publicPackages(t *testing.T) (paths []string) {
	all, err := packages.Load(&packages.Config{Mode: packages.NeedName, Dir: ".."}, "./...")
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range all {
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal/") {
			paths = append(paths, p.PkgPath)
		}
	}
	return paths
}

func describe(name string, o types.Object) (lines []string) {
	switch o := o.(type) {
	case *types.Const:
		if o.Val().String() == "9223372036854775807" { // math.MaxInt, which differs between machines
			return []string{fmt.Sprintf("%s const %s", name, spell(o.Type()))}
		}
		return []string{fmt.Sprintf("%s const %s = %s", name, spell(o.Type()), o.Val())}
	case *types.TypeName:
		if !o.IsAlias() {
			return describeType(name, o.Type())
		}
		return []string{name + " = " + spell(types.Unalias(o.Type()))}
	}
	return []string{name + " " + spell(o.Type())}
}

// describeType gives an interface one line, since a method more would break those who
// implement it.
func describeType(name string, t types.Type) []string {
	lines := []string{name + " type " + spell(t.Underlying())}
	if s, ok := t.Underlying().(*types.Struct); ok {
		lines[0] = name + " type struct"
		for field := range s.Fields() {
			if field.Exported() {
				lines = append(lines, name+"."+field.Name()+" "+spell(field.Type()))
			}
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if method.Obj().Exported() {
			lines = append(lines, name+"."+method.Obj().Name()+" "+spell(method.Obj().Type()))
		}
	}
	return lines
}

// spell leaves out the names of a function's parameters, which callers do not depend on.
func spell(t types.Type) string {
	if s, ok := t.(*types.Signature); ok {
		t = types.NewSignatureType(nil, nil, nil, unnamed(s.Params()), unnamed(s.Results()), s.Variadic())
	}
	return types.TypeString(t, (*types.Package).Name)
}

func unnamed(parameters *types.Tuple) *types.Tuple {
	var all []*types.Var
	for p := range parameters.Variables() {
		all = append(all, types.NewParam(0, nil, "", p.Type()))
	}
	return types.NewTuple(all...)
}
