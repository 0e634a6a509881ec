package definitions

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/mistakes"
	"github.com/carbonmq/carbonmq/internal/textfile"
)

// A parser gathers entries by virtual host, in the file's order.
type parser struct {
	text         []byte
	intoVhost    string
	hashesAreMD5 bool
	forgetful    bool // It only looks for mistakes, and keeps few entries.
	checksAlone  bool // It has the entries checked without a broker before it forgets them.

	found      mistakes.List
	stopped    bool // The rest of the file is not read.
	incomplete bool // A whole section could not be read.

	hasKnownSection bool
	entryCount      int
	decodedBytes    int64 // An estimate, for all entries so far.

	gathered
}

// gathered is what a parser keeps of the entries.
type gathered struct {
	result   broker.Definitions
	vhosts   map[string]*broker.VirtualHostDefinition
	limits   map[string]broker.Limits // from parameters, by virtual host
	warnings map[string]bool

	skippedExchanges map[scopedName]bool

	// What has been read, to catch entries that contradict each other.
	users     map[scopedName]broker.User
	settings  map[scopedName]*broker.VirtualHost
	grants    map[scopedName]broker.Permission
	policies  map[bool]map[scopedName]broker.Policy // by Policy.Operator
	exchanges map[scopedName]broker.ExchangeSpec
	queues    map[scopedName]broker.QueueSpec
}

type scopedName struct{ vhost, name string }

func newParser(text []byte, intoVhost string) *parser {
	return &parser{text: text, intoVhost: intoVhost, gathered: newGathered()}
}

func newGathered() gathered {
	return gathered{
		vhosts:    map[string]*broker.VirtualHostDefinition{},
		limits:    map[string]broker.Limits{},
		warnings:  map[string]bool{},
		users:     map[scopedName]broker.User{},
		settings:  map[scopedName]*broker.VirtualHost{},
		grants:    map[scopedName]broker.Permission{},
		policies:  map[bool]map[scopedName]broker.Policy{false: {}, true: {}},
		exchanges: map[scopedName]broker.ExchangeSpec{},
		queues:    map[scopedName]broker.QueueSpec{},

		skippedExchanges: map[scopedName]bool{},
	}
}

func (p *parser) warn(format string, args ...any) {
	if len(p.warnings) >= maxWarnings {
		p.warnings["there are more warnings than these"] = true
		return
	}
	p.warnings[fmt.Sprintf(format, args...)] = true
}

func (p *parser) vhost(name string) *broker.VirtualHostDefinition {
	if p.vhosts[name] == nil {
		p.vhosts[name] = &broker.VirtualHostDefinition{Name: name}
	}
	return p.vhosts[name]
}

// vhostOf has a default, since the export of one virtual host does not name it.
func (p *parser) vhostOf(e *entry) *broker.VirtualHostDefinition {
	named := e.text("vhost")
	if p.intoVhost != "" && named != "" && named != p.intoVhost {
		p.warn("the entries for vhost %.64q go to vhost %q", named, p.intoVhost)
	}
	return p.vhost(cmp.Or(p.intoVhost, named, broker.DefaultVirtualHost))
}

// A sectionReader reads the entries of one section.
type sectionReader struct {
	add        func(*parser, *entry)
	brokerWide bool // it has no place in the file of one virtual host
	secret     bool
}

var sectionReaders = map[string]sectionReader{
	"users":             {add: (*parser).addUser, brokerWide: true, secret: true},
	"vhosts":            {add: (*parser).addVhost, brokerWide: true},
	"permissions":       {add: (*parser).addPermission, brokerWide: true},
	"topic_permissions": {add: (*parser).addTopicPermission, brokerWide: true},
	"global_parameters": {add: (*parser).addGlobalParameter, brokerWide: true, secret: true},
	"parameters":        {add: (*parser).addParameter, secret: true},
	"policies":          {add: (*parser).addPolicy},
	"exchanges":         {add: (*parser).addExchange},
	"queues":            {add: (*parser).addQueue},
	"bindings":          {add: (*parser).addBinding},
}

// sections returns the mistakes in the form of the file. It reads on after each, until
// the report is full or a bound on memory is met.
func (p *parser) sections(all iter.Seq[fragment]) error {
	for s := range all {
		p.section(s)
		if p.stopped {
			break
		}
	}
	return p.found.Err()
}

func (p *parser) note(err error) {
	p.found.Add(err)
	p.stopped = p.stopped || p.found.Full()
}

func (p *parser) section(s fragment) {
	reader, known := sectionReaders[s.key]
	p.hasKnownSection = p.hasKnownSection || known
	switch {
	case !known:
		p.skip(s, "it is not part of the format")
	case reader.brokerWide && p.intoVhost != "":
		p.skip(s, "an import into one vhost leaves it out")
	case s.isNull():
	case !s.isList():
		p.incomplete = true
		p.note(fmt.Errorf("line %d: %q must be a list, in square brackets", textfile.Line(p.text, s.offset), s.key))
	default:
		p.entries(s, reader)
	}
}

func (p *parser) entries(s fragment, reader sectionReader) {
	number := 0
	for item := range s.parts() {
		number++
		for _, err := range p.entry(s.key, item, reader) {
			p.note(fmt.Errorf("line %d: entry %d of %q%s: %w", textfile.Line(p.text, item.offset), number, s.key, label(item), err))
		}
		if p.stopped {
			return
		}
	}
}

func (p *parser) entry(section string, item fragment, reader sectionReader) []error {
	if err := p.admit(item); err != nil {
		p.stopped = true
		return []error{err}
	}
	p.entryCount++
	if p.forgetful && (p.entryCount%forgetEvery == 0 || len(item.json) > uncheckedBytes/forgetEvery) {
		p.forget()
	}
	value, _ := decode(item.json) // readSections has checked the syntax
	fields, isObject := value.(map[string]any)
	e := entry{fields: fields, secret: reader.secret}
	if !isObject {
		return []error{fmt.Errorf("got %s, want an object", e.describe(value))}
	}
	reader.add(p, &e)
	for field, value := range e.fields {
		if !isEmpty(value) {
			p.warn("skipped the field %.64q in %q, which is not supported", field, section)
		}
	}
	return e.errs
}

func (p *parser) forget() {
	if p.checksAlone {
		p.note(p.finish().Check())
	}
	p.gathered = newGathered()
}

// label is an entry's name in parentheses, if it has one.
func label(item fragment) string {
	if name := item.text("name"); name != "" {
		return fmt.Sprintf(" (%.64q)", name)
	}
	return ""
}

// skip warns of a list that is not read. What is not a list describes the export.
func (p *parser) skip(s fragment, reason string) {
	if !s.isList() {
		return
	}
	const mostNamed = 5
	var names []string
	count := 0
	for item := range s.parts() {
		count++
		if count <= mostNamed {
			names = append(names, fmt.Sprintf("%.64q", cmp.Or(item.text("name"), item.text("user"), "unnamed")))
		}
	}
	if count > mostNamed {
		names = append(names, fmt.Sprintf("and %d more", count-mostNamed))
	}
	if count > 0 {
		p.warn("skipped the section %.64q (%s): %s", s.key, strings.Join(slices.Compact(names), ", "), reason)
	}
}

// isFirst records spec. A repeat is an error if it differs, since either of the
// two could be the one that was meant.
func isFirst[Spec any](e *entry, seen map[scopedName]Spec, name scopedName, spec Spec) bool {
	earlier, repeated := seen[name]
	if !repeated {
		seen[name] = spec
	} else if e.isSound() && !reflect.DeepEqual(earlier, spec) {
		e.fail("an earlier entry has the same name and other settings: remove one of them")
	}
	return !repeated
}

func (p *parser) finish() broker.Definitions {
	for _, name := range slices.Sorted(maps.Keys(p.vhosts)) {
		v := p.vhosts[name]
		v.Bindings = slices.DeleteFunc(v.Bindings, func(b broker.Binding) bool {
			return p.touchesSkippedExchange(name, b) || p.isOrphan(name, b)
		})
		// In a file that lists its virtual hosts, another name is likely a typing error.
		_, listed := p.settings[scopedName{name: name}]
		v.MustExist = len(p.settings) > 0 && !listed
		p.checkWeights(v)
		for warning := range v.Misspellings() {
			p.warn("%s", warning)
		}
		p.mergeLimits(v)
		p.result.VirtualHosts = append(p.result.VirtualHosts, *v)
	}
	return p.result
}
