package wire091

// A ReplyCode says why a channel or connection is closed, or a message returned.
type ReplyCode uint16

// The reply codes.
const (
	NoRoute            ReplyCode = 312
	ConnectionForced   ReplyCode = 320
	AccessRefused      ReplyCode = 403
	NotFound           ReplyCode = 404
	ResourceLocked     ReplyCode = 405
	PreconditionFailed ReplyCode = 406
	FrameError         ReplyCode = 501
	CommandInvalid     ReplyCode = 503
	ChannelError       ReplyCode = 504
	UnexpectedFrame    ReplyCode = 505
	NotAllowed         ReplyCode = 530
	NotImplemented     ReplyCode = 540
	InternalError      ReplyCode = 541
)

var replyNames = map[ReplyCode]string{
	NoRoute: "NO_ROUTE", ConnectionForced: "CONNECTION_FORCED",
	AccessRefused: "ACCESS_REFUSED", NotFound: "NOT_FOUND", ResourceLocked: "RESOURCE_LOCKED",
	PreconditionFailed: "PRECONDITION_FAILED", FrameError: "FRAME_ERROR", CommandInvalid: "COMMAND_INVALID",
	ChannelError: "CHANNEL_ERROR", UnexpectedFrame: "UNEXPECTED_FRAME", NotAllowed: "NOT_ALLOWED",
	NotImplemented: "NOT_IMPLEMENTED", InternalError: "INTERNAL_ERROR",
}

// Name is the word that a reply text starts with.
func (c ReplyCode) Name() string { return replyNames[c] }

// Soft reports whether an error with this code ends only its channel.
func (c ReplyCode) Soft() bool { return c >= AccessRefused && c <= PreconditionFailed }

// A Reply is the content of connection.close and channel.close.
type Reply struct {
	Code  ReplyCode
	Text  string
	Cause MethodID // the method that failed, or zero
}

func (c *Codec) reply(r *Reply) {
	c.short((*uint16)(&r.Code)).shortstr(&r.Text).long((*uint32)(&r.Cause))
}
