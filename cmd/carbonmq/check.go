package main

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/carbonmq/carbonmq/broker"
	"github.com/carbonmq/carbonmq/internal/cluster"
	"github.com/carbonmq/carbonmq/storage"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:        "check",
		Usage:       "verify a stopped broker's data directory, and salvage a damaged one",
		ArgsUsage:   "DIR",
		Description: "DIR is left as it is. The exit status is 1 if it is damaged, with --salvage too.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "salvage", Usage: "copy all that is readable into the new directory `NEWDIR`"},
			jsonFlag(),
		},
		Action: checkDir,
	}
}

// findings are what an examination of a data directory prints. A message counts once
// for each of its queues.
type findings struct {
	Sound    bool     `json:"sound"`
	Damage   []string `json:"damage"`
	Objects  int      `json:"objects"`
	Readable int      `json:"readable"`
	Lost     int      `json:"lost"`
	Holders  []holder `json:"holders"`
}

type holder struct {
	Name     string `json:"name"`
	Readable int    `json:"readable"`
	Lost     int    `json:"lost"`
}

func examine(c *cli.Context, doing string, work func() (broker.Report, error)) (findings, error) {
	status := newStatusLine()
	status.show("%s; this reads every message", doing)
	defer status.clear()
	r, err := abandonable(c, work)
	f := findings{Damage: []string{}, Objects: r.Objects, Holders: []holder{}}
	for _, damage := range r.Damage {
		f.Damage = append(f.Damage, damage.Error())
	}
	for _, h := range r.Holders {
		f.Holders, f.Readable, f.Lost = append(f.Holders, holder(h)), f.Readable+h.Readable, f.Lost+h.Lost
	}
	f.Sound = len(f.Damage) == 0 && f.Lost == 0
	return f, err
}

func (f findings) print(c *cli.Context) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, f)
	}
	for _, damage := range f.Damage {
		if _, err := fmt.Fprintln(c.App.Writer, "damage:", printable(damage)); err != nil {
			return err
		}
	}
	if len(f.Holders) == 0 {
		return nil
	}
	rows := [][]string{{"MESSAGES OF", "READABLE", "LOST"}}
	for _, h := range f.Holders {
		rows = append(rows, []string{h.Name, fmt.Sprint(h.Readable), fmt.Sprint(h.Lost)})
	}
	return reportTable(c, f, rows)
}

// fail prints the findings, and returns the verdict as the command's error.
func (f findings) fail(c *cli.Context, verdict string) error {
	if err := f.print(c); err != nil {
		return err
	}
	return errors.New(verdict)
}

func checkDir(c *cli.Context) error {
	if err := wantNames(c, 1, 1); err != nil {
		return err
	}
	dir, into := c.Args().First(), c.String("salvage")
	if c.IsSet("salvage") && into == "" {
		return errEmptyName
	}
	if cluster.IsMember(storage.Options{Dir: dir}) {
		return fmt.Errorf("%s belongs to a node of a cluster, which cannot be checked or salvaged on its own; to replace a damaged node, start it with an empty data directory", dir)
	}
	found, err := checkOrSalvage(c, storage.Options{Dir: dir}, into)
	switch {
	case errors.Is(err, errInterrupted) && into != "":
		return fmt.Errorf("%w; %s is incomplete, so delete it", err, into)
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return fmt.Errorf(`%w; name the --data-dir of "carbonmq serve"`, err)
	case err != nil:
		return err
	}

	next := fmt.Sprintf(`restore a backup, or save what is readable with "carbonmq check %s --salvage NEWDIR"`, dir)
	if into != "" {
		next = fmt.Sprintf(`what is readable is in %s, so start it with "carbonmq serve --data-dir %[1]s"`, into)
	}
	if !found.Sound {
		return found.fail(c, fmt.Sprintf("%s is damaged, with %s readable and %d known to be lost; %s", dir, counted(found.Readable, "message"), found.Lost, next))
	}
	if err := found.print(c); err != nil || c.Bool("json") {
		return err
	}
	line := fmt.Sprintf("%s is sound, with %s and %s", dir, counted(found.Objects, "object"), counted(found.Readable, "message"))
	if into != "" {
		line += "; its copy is in " + into
	}
	return report(c, found, line)
}

func checkOrSalvage(c *cli.Context, from storage.Options, into string) (findings, error) {
	if into == "" {
		return examine(c, "checking", func() (broker.Report, error) { return broker.Check(from) })
	}
	return examine(c, "salvaging", func() (r broker.Report, err error) {
		err = fillNewDir(into, func() error {
			r, err = broker.Salvage(from, broker.Options{Storage: storage.Options{Dir: into}})
			return err
		})
		return r, err
	})
}
