package admin

import (
	"cmp"
	"slices"

	"github.com/carbonmq/carbonmq/broker"
)

type user struct {
	Name             string        `json:"name"`
	Tags             []string      `json:"tags"`
	PasswordHash     string        `json:"password_hash"`
	HashingAlgorithm string        `json:"hashing_algorithm"`
	Limits           broker.Limits `json:"limits"`
}

func showUser(u broker.User) user {
	if u.Limits == nil {
		u.Limits = broker.Limits{}
	}
	return user{u.Name, orEmpty(u.Tags), u.PasswordHash, u.HashingAlgorithm, u.Limits}
}

// users returns the user that the path names, or all if it names none.
func (c *call) users() ([]broker.User, error) {
	users, err := c.operator.Users()
	name := c.param("user")
	if err != nil || name == "" {
		return users, err
	}
	i := slices.IndexFunc(users, func(u broker.User) bool { return u.Name == name })
	if i < 0 {
		return nil, notFound("no user '%s'", name)
	}
	return users[i : i+1], nil
}

func listUsers(c *call) error {
	users, err := c.users()
	if err != nil {
		return err
	}
	return sendList(c, convert(users, showUser))
}

func listUsersWithoutPermissions(c *call) error {
	users, usersErr := c.operator.Users()
	permissions, err := c.operator.Permissions(broker.AllVirtualHosts)
	if err = cmp.Or(usersErr, err); err != nil {
		return err
	}
	permitted := map[string]bool{}
	for _, p := range permissions {
		permitted[p.User] = true
	}
	return sendList(c, convert(slices.DeleteFunc(users, func(u broker.User) bool { return permitted[u.Name] }), showUser))
}

func getUser(c *call) error {
	users, err := c.users()
	if err != nil {
		return err
	}
	return c.sendObject(showUser(users[0]))
}

func putUser(c *call) error {
	var body struct {
		Tags             *tagList `json:"tags"`
		Password         string   `json:"password" jsontext:"verbatim"`
		PasswordHash     string   `json:"password_hash"`
		HashingAlgorithm string   `json:"hashing_algorithm"`
		KeepPassword     flag     `json:"keep_password"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	switch {
	case body.Tags == nil:
		return badRequest(`tags is required; "" gives none`)
	case body.Password != "" && body.PasswordHash != "":
		return badRequest("give password or password_hash, not both")
	}
	return c.sendPut(c.operator.PutUser(broker.User{
		Name: c.param("user"), Tags: *body.Tags,
		Password: body.Password, PasswordHash: body.PasswordHash, HashingAlgorithm: body.HashingAlgorithm,
	}, bool(body.KeepPassword)))
}

func deleteUser(c *call) error { return c.sendDone(c.operator.DeleteUser(c.param("user"))) }

// deleteUsers passes over those that are missing.
func deleteUsers(c *call) error {
	var body struct {
		Users []string `json:"users"`
	}
	if err := c.decode(&body); err != nil {
		return err
	}
	self, err := c.operator.Whoami()
	if err != nil {
		return err
	}
	// The caller goes last, having no right to delete anybody after that.
	if slices.Contains(body.Users, self.Name) {
		body.Users = append(slices.DeleteFunc(body.Users, func(name string) bool { return name == self.Name }), self.Name)
	}
	for _, name := range body.Users {
		if err := c.operator.DeleteUser(name); err != nil && broker.CodeOf(err) != broker.NotFound {
			return err
		}
	}
	return c.sendDone(nil)
}
