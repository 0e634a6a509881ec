package wire10

import (
	"errors"
	"reflect"
	"testing"
)

func samplePerformatives() []Performative {
	fields := EncodeFields(Map{{Symbol("k"), int32(7)}})
	fault := &Error{Condition: CondNotFound, Description: "gone", Info: fields}
	terminus := Terminus{"a", 2, "never", 9, true, fields, []Symbol{"queue"}}
	return []Performative{
		&Open{"id", "vhost:/", 512, 3, 1000, []Symbol{"x", "y"}, []Symbol{"z"}, fields},
		&Open{},
		&Begin{Some[uint16](0), 1, 2, 3, 4},
		&Attach{
			"link", 300, RoleReceiver, Some(SendSettled), ReceiveSecond,
			&Source{terminus, "move", fields, DeliveryState{Code: DescReleased}, []Symbol{OutcomeAccepted}},
			&Target{Terminus: terminus}, fields, true, Some[uint32](0), 1 << 40, fields,
		},
		&Attach{Target: &Target{Terminus{Capabilities: []Symbol{"amqp:local-transactions"}}, true}},
		&Flow{Some[uint32](0), 1, 2, 3, Some[uint32](4), Some[uint32](5), Some[uint32](6), Some[uint32](7), true, true, fields},
		&Flow{},
		&Transfer{1, Some[uint32](1 << 31), []byte("tag"), Some[uint32](0), true, true, true, DeliveryState{Code: DescAccepted}, true, true},
		&Transfer{},
		&Disposition{RoleReceiver, 1, 9, true, DeliveryState{Code: DescRejected, Error: fault}},
		&Disposition{RoleSender, 4, 4, false, DeliveryState{DescModified, nil, true, true, fields, nil, 0}},
		&Disposition{State: DeliveryState{Code: DescDeclared, TxnID: []byte("txn")}},
		&Disposition{State: DeliveryState{Code: DescTransactionalState, TxnID: []byte("txn")}},
		&Disposition{State: DeliveryState{DescTransactionalState, nil, true, true, fields, []byte("txn"), DescModified}},
		&Detach{1, true, fault},
		&End{fault},
		&Close{},
		&SASLMechanisms{[]Symbol{"PLAIN", "ANONYMOUS"}},
		&SASLInit{"PLAIN", []byte{}},
		&SASLChallenge{[]byte("?")},
		&SASLResponse{[]byte("!")},
		&SASLOutcome{SASLAuthFailed},
	}
}

func TestPerformativesSurviveAFrame(t *testing.T) {
	for _, want := range samplePerformatives() {
		data := AppendFrame(nil, FrameAMQP, 513, want, []byte("payload"))
		f, size, err := NextFrame(append(data, 0xff), 4096)
		if err != nil || size != len(data) || f.Channel != 513 {
			t.Fatalf("%T: frame %+v of %d bytes, error %v", want, f, size, err)
		}
		got, payload, err := DecodePerformative(f.Body)
		if err != nil || string(payload) != "payload" || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %q, %v; want %+v", got, payload, err, want)
		}
		for n := range len(data) {
			if _, size, err := NextFrame(data[:n], 4096); size != 0 || err != nil {
				t.Fatalf("%T: the first %d bytes gave size %d, error %v", want, n, size, err)
			}
		}
	}
}

func TestBadFrameHeadersAreRefusedBeforeTheBody(t *testing.T) {
	for name, header := range map[string]string{
		"over the limit":       "\x00\x00\x02\x01\x02\x00\x00\x00",
		"shorter than itself":  "\x00\x00\x00\x07\x02\x00\x00\x00",
		"body inside header":   "\x00\x00\x00\x10\x01\x00\x00\x00",
		"body behind the last": "\x00\x00\x00\x10\x05\x00\x00\x00",
	} {
		if _, _, err := NextFrame([]byte(header), 512); !errors.Is(err, ErrFraming) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestMandatoryFieldsAreRequired(t *testing.T) {
	for _, code := range []uint64{DescBegin, DescAttach, DescFlow, DescTransfer, DescDisposition, DescDetach, DescSASLInit} {
		if _, _, err := DecodePerformative(append(AppendDescriptor(nil, code), codeList0)); !errors.Is(err, ErrMalformed) {
			t.Errorf("empty performative %#x: got %v", code, err)
		}
	}
}

func TestBusyPerformativesDoNotAllocate(t *testing.T) {
	buf := make([]byte, 0, 256)
	allocations := testing.AllocsPerRun(10, func() {
		transfer := Transfer{DeliveryID: Some[uint32](999), DeliveryTag: []byte("tag")}
		flow := Flow{Handle: Some[uint32](1), LinkCredit: Some[uint32](999)}
		disposition := Disposition{Last: 999, State: DeliveryState{Code: DescAccepted}}
		d := NewDecoder(disposition.Append(flow.Append(transfer.Append(buf))))
		d.Descriptor()
		transfer.Decode(&d)
		d.Descriptor()
		flow.Decode(&d)
		d.Descriptor()
		disposition.Decode(&d)
		if d.Err() != nil {
			t.Fatal(d.Err())
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzPerformative(f *testing.F) {
	for _, p := range samplePerformatives() {
		f.Add(p.Append(nil))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if _, _, err := DecodePerformative(body); err != nil && !errors.Is(err, ErrMalformed) {
			t.Errorf("unexpected kind of error: %v", err)
		}
	})
}

func BenchmarkTransfer(b *testing.B) {
	var buf []byte
	transfer := Transfer{DeliveryID: Some[uint32](1 << 20), DeliveryTag: []byte("1234"), MessageFormat: Some[uint32](0)}
	for b.Loop() {
		buf = transfer.Append(buf[:0])
		d := NewDecoder(buf)
		d.Descriptor()
		transfer.Decode(&d)
	}
}
