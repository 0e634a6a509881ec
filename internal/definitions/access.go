package definitions

import (
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/password"
)

var md5Versions = regexp.MustCompile(`^3\.[0-5](\D|$)`)

// predatesSHA reports whether the file is from a RabbitMQ that knew only MD5, and so
// did not name the algorithm.
func predatesSHA(sections iter.Seq[fragment]) bool {
	for s := range sections {
		isVersion := s.key == "rabbit_version" || s.key == "rabbitmq_version"
		if isVersion && md5Versions.MatchString(unquote(s.json)) {
			return true
		}
	}
	return false
}

func (p *parser) addUser(e *entry) {
	u := broker.User{
		Name:             e.name(),
		Tags:             e.tags(),
		Password:         e.verbatim("password"),
		PasswordHash:     e.text("password_hash"),
		HashingAlgorithm: e.text("hashing_algorithm"),
		Limits:           e.limits("limits"),
	}
	if u.Password != "" && u.PasswordHash != "" {
		e.fail(`it has both "password" and "password_hash": remove one of them`)
	}
	p.checkTags(u)
	if u.HashingAlgorithm == "" && p.hashesAreMD5 {
		u.HashingAlgorithm = password.MD5
	}
	if u.Name != "" && isFirst(e, p.users, scopedName{name: u.Name}, u) {
		p.result.Users = append(p.result.Users, u)
	}
}

// checkTags warns of near misses. Any tag is allowed, so they would only show as
// refused logins.
func (p *parser) checkTags(u broker.User) {
	known := []string{broker.TagAdministrator, broker.TagMonitoring, broker.TagPolicymaker, broker.TagManagement, broker.TagImpersonator}
	for _, tag := range u.Tags {
		if meant := strings.ToLower(strings.TrimFunc(tag, unicode.IsPunct)); meant != tag && slices.Contains(known, meant) {
			p.warn("the tag %.64q of user %.64q grants nothing: write it as %q", tag, u.Name, meant)
		}
	}
}

func (p *parser) addPermission(e *entry) {
	v := p.vhostOf(e)
	grant := broker.Permission{
		User:      e.requiredText("user"),
		Configure: e.requiredText("configure"),
		Write:     e.requiredText("write"),
		Read:      e.requiredText("read"),
	}
	if e.isSound() && isFirst(e, p.grants, scopedName{v.Name, grant.User}, grant) {
		v.Permissions = append(v.Permissions, grant)
	}
}

func (p *parser) addTopicPermission(e *entry) {
	v := p.vhostOf(e)
	grant := broker.TopicPermission{
		User:     e.requiredText("user"),
		Exchange: e.requiredText("exchange"),
		Write:    e.requiredText("write"),
		Read:     e.requiredText("read"),
	}
	if e.isSound() {
		v.TopicPermissions = append(v.TopicPermissions, grant)
	}
}
