package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/carbonmq/carbonmq/internal/textfile"
)

const (
	passwordHelp = "The password is asked for on a terminal, and otherwise read from standard input."
	// maxPasswordBytes leaves room in the frames that may precede a login.
	maxPasswordBytes = 4096
)

func passwordFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "password", Usage: "the `PASSWORD`; other local users can read flags"},
		switchFlag("no-password", "have none: the user logs in with a certificate only"),
	}
}

// withPassword makes the action of a verb that takes a name and a password, which is
// empty with --no-password. Typing it does not count towards --timeout.
func withPassword(do func(ctx context.Context, c *cli.Context, a *api, password string) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		if c.NArg() > 1 { // wantNames would quote it
			return usageError{errors.New("give only the name; type the password at the prompt, pipe it in, or use --password")}
		}
		if err := wantNames(c, 1, 1); err != nil {
			return err
		}
		password, err := newPassword(c)
		if err != nil {
			return err
		}
		return withAPI(c, func(ctx context.Context, c *cli.Context, a *api) error { return do(ctx, c, a, password) })
	}
}

func newPassword(c *cli.Context) (password string, err error) {
	switch {
	case c.Bool("no-password") && c.IsSet("password"):
		return "", usageError{errors.New("give --password or --no-password, not both")}
	case c.Bool("no-password"):
		return "", nil
	case c.IsSet("password"):
		password = c.String("password")
	case isTerminal(os.Stdin):
		password, err = askForPassword(c)
	default:
		password, err = abandonable(c, pipedPassword)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("read the password: %w; nothing was changed", err)
	case password == "":
		return "", usageError{errors.New("the password is empty; type one, pipe one in, or use --no-password")}
	case len(password) > maxPasswordBytes || !utf8.ValidString(password) || strings.ContainsAny(password, "\x00\r\n"):
		return "", usageError{fmt.Errorf("the password must be one line of UTF-8 text, of up to %d bytes", maxPasswordBytes)}
	default:
		return password, nil
	}
}

// pipedPassword drops what an editor or echo adds: a byte-order mark and a line's end.
func pipedPassword() (string, error) {
	text, err := io.ReadAll(io.LimitReader(os.Stdin, 4*maxPasswordBytes))
	if err == nil {
		text, err = textfile.Decode(text)
	}
	return strings.TrimRight(string(text), "\r\n"), err
}

func askForPassword(c *cli.Context) (string, error) {
	// Echo goes off before the first prompt and stays off between the two. In this
	// mode Ctrl-C is a key, which ends the read.
	state, err := term.MakeRaw(int(os.Stdin.Fd()))
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(int(os.Stdin.Fd()), state) }() // fails only if the terminal has gone
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, os.Stderr}, "")
	var typed [2]string
	for i, prompt := range []string{"New password: ", "Again: "} {
		typed[i], err = abandonable(c, func() (string, error) { return terminal.ReadPassword(prompt) })
		if errors.Is(err, io.EOF) {
			fmt.Fprint(os.Stderr, "\r\n")
			return "", errInterrupted
		} else if err != nil {
			return "", err
		}
	}
	if typed[0] != typed[1] {
		return "", errors.New("the two differ")
	}
	return typed[0], nil
}
