package main

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/adminclient"
	"github.com/carbonmq/carbonmq/storage"
)

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:        "backup",
		Usage:       "copy all of a running broker's durable data to a file, or with - to standard output",
		ArgsUsage:   "FILE",
		Description: "The file is a tar archive, which only its owner may read. It gets its name once it is complete.",
		Flags:       longAPIFlags(),
		Action:      operate(1, 1, backup),
	}
}

func restoreCommand() *cli.Command {
	return &cli.Command{
		Name:      "restore",
		Usage:     "unpack a backup, or with - standard input, into a new data directory and check it",
		ArgsUsage: "FILE DIR",
		Flags:     []cli.Flag{jsonFlag()},
		Action:    restore,
	}
}

func backup(ctx context.Context, c *cli.Context, a *api) error {
	file := c.Args().First()
	if file == standardStream && isTerminal(os.Stdout) {
		return usageError{errors.New("a backup is not text; name a file, or redirect standard output")}
	}
	meter := &meteredReader{ctx: ctx, status: newStatusLine(), verb: "received"}
	err := writeWhole(file, func(w io.Writer) error {
		body, err := a.Open(ctx, adminclient.Request{Method: http.MethodGet, Path: adminclient.Path("backup")})
		if err != nil {
			return err
		}
		defer body.Close()
		meter.from = io.TeeReader(body, w)
		return readWholeArchive(meter)
	})
	meter.status.clear()
	if err != nil {
		return fmt.Errorf("no backup was made: %w", err)
	}
	if file == standardStream {
		return nil
	}
	return report(c, struct {
		File  string `json:"file"`
		Bytes int64  `json:"bytes"`
	}{file, meter.bytes}, fmt.Sprintf("backed up %s to %s", formatBytes(meter.bytes), file))
}

// readWholeArchive fails unless r has a tar archive with its end mark. A proxy may
// end a response in good order although the broker broke it off.
func readWholeArchive(r *meteredReader) error {
	const endMarkBytes = 1024 // tar.Reader does not insist on it
	archive := tar.NewReader(r)
	for {
		before := r.bytes
		_, err := archive.Next()
		if errors.Is(err, io.EOF) && before > 0 && r.bytes-before >= endMarkBytes {
			_, err = io.Copy(io.Discard, r)
			return err
		}
		if err == nil {
			_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, archive, make([]byte, mebibyte))
		}
		switch {
		case errors.As(err, new(*adminclient.TransportError)):
			return err
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, tar.ErrHeader):
			return errors.New("the answer is not a whole archive; check --http-url and the broker's log, and try again")
		case err != nil:
			return err
		}
	}
}

func restore(c *cli.Context) error {
	if err := wantNames(c, 2, 2); err != nil {
		return err
	}
	input, err := openInput(c.Args().Get(0))
	if err != nil {
		return err
	}
	defer input.Close()
	dir, status := c.Args().Get(1), newStatusLine()
	err = fillNewDir(dir, func() error {
		defer status.clear()
		meter := &meteredReader{ctx: c.Context, from: input, status: status, verb: "restored"}
		if err := storage.Restore(bufio.NewReaderSize(meter, mebibyte), dir); err != nil {
			return fmt.Errorf(`nothing was restored: %w; give a whole, uncompressed file from "carbonmq backup", and a directory with room for it`, err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	// The archive has no checksums of its own.
	found, err := examine(c, "checking", func() (broker.Report, error) { return broker.Check(storage.Options{Dir: dir}) })
	if err != nil {
		return fmt.Errorf("%s is restored but not checked: %w", dir, err)
	}
	if !found.Sound {
		return found.fail(c, fmt.Sprintf(`the backup is damaged; restore another, or save what is readable with "carbonmq check %s --salvage NEWDIR"`, dir))
	}
	return report(c, found, fmt.Sprintf(`restored %s; start it with "carbonmq serve --data-dir %s"`, counted(found.Readable, "message"), dir))
}
