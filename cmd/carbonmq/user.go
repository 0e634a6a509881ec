package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/adminclient"
)

var knownTags = []string{broker.TagAdministrator, broker.TagMonitoring, broker.TagPolicymaker, broker.TagManagement, broker.TagImpersonator}

func userCommand() *cli.Command {
	force := func() cli.Flag { return switchFlag("force", "go on even if no administrator could log in afterwards") }
	tagHelp := "The tags that the broker knows are " + strings.Join(knownTags, ", ") + "."
	return &cli.Command{
		Name:  "user",
		Usage: "manage users, with their passwords, tags, permissions and limits",
		Subcommands: []*cli.Command{
			{
				Name:   "list",
				Usage:  "list the users",
				Flags:  apiFlags(),
				Action: operate(0, 0, listUsers),
			},
			{
				Name:        "add",
				Usage:       "create a user, who has no permissions yet",
				ArgsUsage:   "NAME",
				Description: passwordHelp + "\n" + tagHelp,
				Flags:       apiFlags(append(passwordFlags(), repeatedFlag("tag", "give the user the `TAG`"))...),
				Action:      withPassword(addUser),
			},
			{
				Name:      "delete",
				Usage:     "delete users, and close their connections",
				ArgsUsage: "NAME...",
				Flags:     apiFlags(ifExistsFlag(), force()),
				Action:    operate(1, unlimited, deleteUsers),
			},
			{
				Name:        "password",
				Usage:       "change a user's password",
				ArgsUsage:   "NAME",
				Description: passwordHelp,
				Flags:       apiFlags(append(passwordFlags(), force())...),
				Action:      withPassword(changePassword),
			},
			{
				Name:        "tags",
				Usage:       "replace a user's tags",
				ArgsUsage:   "NAME [TAG...]",
				Description: tagHelp,
				Flags:       apiFlags(switchFlag("none", "take all tags away"), force()),
				Action:      operate(1, unlimited, changeTags),
			},
			permissionsCommand(),
			topicPermissionsCommand(),
			limitOwner("user").command("max-connections or max-channels"),
		},
	}
}

// A user is what is shown of one, which leaves the hash out.
type user struct {
	Name        string   `json:"name"`
	Tags        []string `json:"tags"`
	HasPassword bool     `json:"has_password"`
}

type storedUser struct {
	Name         string   `json:"name"`
	Tags         []string `json:"tags"`
	PasswordHash string   `json:"password_hash"`
}

func (u storedUser) shown() user { return user{u.Name, u.Tags, u.PasswordHash != ""} }

func (u user) administers() bool {
	return u.HasPassword && slices.Contains(u.Tags, broker.TagAdministrator)
}

func userPath(name string) string { return adminclient.Path("users", name) }

func (a *api) user(ctx context.Context, name string) (user, error) {
	var stored storedUser
	err := a.Get(ctx, userPath(name), &stored)
	return stored.shown(), err
}

func (a *api) users(ctx context.Context) ([]user, error) {
	var stored []storedUser
	err := a.Get(ctx, adminclient.Path("users"), &stored)
	users := make([]user, len(stored))
	for i, u := range stored {
		users[i] = u.shown()
	}
	return users, err
}

// putUser keeps the password that there is if u has one and none is given.
func (a *api) putUser(ctx context.Context, u user, password string) error {
	return a.Put(ctx, userPath(u.Name), struct {
		Tags         []string `json:"tags"`
		Password     string   `json:"password" jsontext:"verbatim"`
		KeepPassword bool     `json:"keep_password"`
	}{u.Tags, password, u.HasPassword && password == ""})
}

// keepAnAdministrator refuses to make a user into changed if that would lock
// everyone out of the HTTP API.
func keepAnAdministrator(ctx context.Context, c *cli.Context, a *api, changed user) error {
	if changed.administers() || c.Bool("force") {
		return nil
	}
	users, err := a.users(ctx)
	if err != nil || slices.ContainsFunc(users, func(u user) bool { return u.Name != changed.Name && u.administers() }) {
		return err
	}
	return fmt.Errorf("user %s is the last administrator who can log in; add another first, or use --force", changed.Name)
}

func listUsers(ctx context.Context, c *cli.Context, a *api) error {
	users, err := a.users(ctx)
	if err != nil {
		return err
	}
	rows := [][]string{{"NAME", "PASSWORD", "TAGS"}}
	for _, u := range users {
		rows = append(rows, []string{u.Name, yesNo(u.HasPassword), strings.Join(u.Tags, " ")})
	}
	return reportTable(c, users, rows)
}

func addUser(ctx context.Context, c *cli.Context, a *api, password string) error {
	u := user{c.Args().First(), splitTags(c.StringSlice("tag")), password != ""}
	refusal := fmt.Sprintf(`user %s exists; change it with "carbonmq user password" or "carbonmq user tags"`, u.Name)
	if err := refuseExisting(ctx, a, userPath(u.Name), refusal); err != nil {
		return err
	}
	if err := a.putUser(ctx, u, password); err != nil {
		return err
	}
	remarkOnTags(c, u.Tags)
	return report(c, u, fmt.Sprintf(`added user %s, who needs "carbonmq user permissions set" to use a vhost`, u.Name))
}

func deleteUsers(ctx context.Context, c *cli.Context, a *api) error {
	return deleteEach(c, "user", func(name string) error {
		if err := keepAnAdministrator(ctx, c, a, user{Name: name}); err != nil {
			return err
		}
		return a.Delete(ctx, userPath(name))
	})
}

// changeUser reads the user first, since the API's PUT would create a mistyped one.
func changeUser(ctx context.Context, c *cli.Context, a *api, password string, change func(*user)) (user, error) {
	u, err := a.user(ctx, c.Args().First())
	if err != nil {
		return u, err
	}
	change(&u)
	if err := keepAnAdministrator(ctx, c, a, u); err != nil {
		return u, err
	}
	return u, a.putUser(ctx, u, password)
}

func changePassword(ctx context.Context, c *cli.Context, a *api, password string) error {
	u, err := changeUser(ctx, c, a, password, func(u *user) { u.HasPassword = password != "" })
	switch {
	case err != nil:
		return err
	case u.HasPassword:
		return report(c, u, "changed the password of user "+u.Name)
	default:
		return report(c, u, "removed the password of user "+u.Name)
	}
}

func changeTags(ctx context.Context, c *cli.Context, a *api) error {
	tags := splitTags(c.Args().Tail())
	if c.Bool("none") == (len(tags) > 0) {
		return usageError{errors.New(`give either the user's new tags or --none; "carbonmq user list" shows the present ones`)}
	}
	u, err := changeUser(ctx, c, a, "", func(u *user) { u.Tags = tags })
	if err != nil {
		return err
	}
	remarkOnTags(c, tags)
	return report(c, u, fmt.Sprintf("set the tags of user %s to %v", u.Name, tags))
}

func remarkOnTags(c *cli.Context, tags []string) {
	for _, tag := range tags {
		if !slices.Contains(knownTags, tag) {
			remark(c, "warning: the tag %q grants nothing; those that do are %s", tag, strings.Join(knownTags, ", "))
		}
	}
}
