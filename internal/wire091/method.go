package wire091

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"regexp"
	"strings"
)

// A Method is a pointer to one of this package's method structs.
type Method interface {
	// fields passes the method's id and then each field to c, in wire order.
	fields(c *Codec)
}

// A MethodID is a class id in the upper half and a method id in the lower.
type MethodID uint32

const methodIDBytes = 4

// The ids that callers need without having a method at hand.
const (
	ClassConnection = 10
	ClassBasic      = 60

	IDBasicPublish MethodID = ClassBasic<<16 | 40
)

var methodTypes = typesByID(
	&ConnectionStart{}, &ConnectionStartOk{}, &ConnectionTune{}, &ConnectionTuneOk{},
	&ConnectionOpen{}, &ConnectionOpenOk{}, &ConnectionClose{}, &ConnectionCloseOk{},
	&ConnectionBlocked{}, &ConnectionUnblocked{}, &ConnectionUpdateSecret{}, &ConnectionUpdateSecretOk{},
	&ChannelOpen{}, &ChannelOpenOk{}, &ChannelFlow{}, &ChannelFlowOk{}, &ChannelClose{}, &ChannelCloseOk{},
	&AccessRequest{}, &AccessRequestOk{},
	&ExchangeDeclare{}, &ExchangeDeclareOk{}, &ExchangeDelete{}, &ExchangeDeleteOk{},
	&ExchangeBind{}, &ExchangeBindOk{}, &ExchangeUnbind{}, &ExchangeUnbindOk{},
	&QueueDeclare{}, &QueueDeclareOk{}, &QueueBind{}, &QueueBindOk{}, &QueueUnbind{}, &QueueUnbindOk{},
	&QueuePurge{}, &QueuePurgeOk{}, &QueueDelete{}, &QueueDeleteOk{},
	&BasicQos{}, &BasicQosOk{}, &BasicConsume{}, &BasicConsumeOk{}, &BasicCancel{}, &BasicCancelOk{},
	&BasicPublish{}, &BasicReturn{}, &BasicDeliver{}, &BasicGet{}, &BasicGetOk{}, &BasicGetEmpty{},
	&BasicAck{}, &BasicReject{}, &BasicNack{}, &BasicRecoverAsync{}, &BasicRecover{}, &BasicRecoverOk{},
	&ConfirmSelect{}, &ConfirmSelectOk{},
	&TxSelect{}, &TxSelectOk{}, &TxCommit{}, &TxCommitOk{}, &TxRollback{}, &TxRollbackOk{},
)

func typesByID(methods ...Method) map[MethodID]reflect.Type {
	types := make(map[MethodID]reflect.Type, len(methods))
	for _, m := range methods {
		types[IDOf(m)] = reflect.TypeOf(m).Elem()
	}
	return types
}

// IDOf returns the id of m. It encodes m to find it.
func IDOf(m Method) MethodID {
	return MethodID(binary.BigEndian.Uint32(new(Codec).Append(nil, 0, m)[framePrefixBytes:]))
}

// Class is the id of the method's class.
func (id MethodID) Class() uint16 { return uint16(id >> 16) }

var capitalizedWord = regexp.MustCompile(`[A-Z][a-z]*`)

// String is the specification's name, such as queue.declare-ok, or else the ids.
func (id MethodID) String() string {
	t, ok := methodTypes[id]
	if !ok {
		return fmt.Sprintf("%d.%d", id.Class(), uint16(id))
	}
	words := capitalizedWord.FindAllString(t.Name(), -1)
	return strings.ToLower(words[0] + "." + strings.Join(words[1:], "-"))
}
