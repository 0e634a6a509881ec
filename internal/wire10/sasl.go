package wire10

// SASLCode is the result of authentication.
type SASLCode uint8

// The codes that CarbonMQ sends.
const (
	SASLOK         SASLCode = 0
	SASLAuthFailed SASLCode = 1
)

// SASLMechanisms is the server's offer, the preferred mechanism first.
type SASLMechanisms struct {
	Mechanisms []Symbol
}

// Append implements Performative.
func (p *SASLMechanisms) Append(dst []byte) []byte {
	w := beginFields(dst, DescSASLMechanisms)
	w.symbols(p.Mechanisms)
	return w.end()
}

// Decode implements Performative.
func (p *SASLMechanisms) Decode(d *Decoder) {
	outer := d.List()
	p.Mechanisms = d.Symbols()
	d.Leave(outer)
}

// SASLInit is the client's choice of mechanism.
type SASLInit struct {
	Mechanism       Symbol
	InitialResponse []byte
}

// Append implements Performative.
func (p *SASLInit) Append(dst []byte) []byte {
	w := beginFields(dst, DescSASLInit)
	w.symbol(p.Mechanism)
	w.binary(p.InitialResponse)
	return w.end()
}

// Decode implements Performative.
func (p *SASLInit) Decode(d *Decoder) {
	outer := d.List()
	p.Mechanism = Symbol(d.mandatory("mechanism").Symbol())
	p.InitialResponse = d.Binary()
	d.Leave(outer)
}

// SASLChallenge asks the client for a SASLResponse.
type SASLChallenge struct {
	Challenge []byte
}

// Append implements Performative.
func (p *SASLChallenge) Append(dst []byte) []byte {
	w := beginFields(dst, DescSASLChallenge)
	w.binary(p.Challenge)
	return w.end()
}

// Decode implements Performative.
func (p *SASLChallenge) Decode(d *Decoder) {
	outer := d.List()
	p.Challenge = d.Binary()
	d.Leave(outer)
}

// SASLResponse answers a SASLChallenge.
type SASLResponse struct {
	Response []byte
}

// Append implements Performative.
func (p *SASLResponse) Append(dst []byte) []byte {
	w := beginFields(dst, DescSASLResponse)
	w.binary(p.Response)
	return w.end()
}

// Decode implements Performative.
func (p *SASLResponse) Decode(d *Decoder) {
	outer := d.List()
	p.Response = d.Binary()
	d.Leave(outer)
}

// SASLOutcome ends the SASL layer.
type SASLOutcome struct {
	Code SASLCode
}

// Append implements Performative.
func (p *SASLOutcome) Append(dst []byte) []byte {
	w := beginFields(dst, DescSASLOutcome)
	w.ubyte(uint8(p.Code))
	return w.end()
}

// Decode implements Performative.
func (p *SASLOutcome) Decode(d *Decoder) {
	outer := d.List()
	p.Code = SASLCode(d.mandatory("code").Ubyte())
	d.Leave(outer)
}
