package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/carbonmq/carbonmq/internal/jsontext"
)

func jsonFlag() cli.Flag {
	return switchFlag("json", "print JSON, for scripts")
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// printable escapes whatever could move the cursor, break a table or reorder
// text, since names and bodies come from other people.
func printable(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		char := text[:size]
		invalid := r == utf8.RuneError && size == 1
		if invalid || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			char = strings.Trim(strconv.QuoteToASCII(char), `"`)
		}
		out.WriteString(char)
		text = text[size:]
	}
	return out.String()
}

// printJSON writes value as one line.
func printJSON[T any](w io.Writer, value T) error {
	line, err := jsontext.MarshalReadable(value, "")
	if err != nil {
		return err
	}
	_, err = w.Write(line)
	return err
}

// report prints what a command did: value for scripts, or line for people.
func report[T any](c *cli.Context, value T, line string) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, value)
	}
	_, err := fmt.Fprintln(c.App.Writer, printable(line))
	return err
}

// reportTable prints value for scripts, or rows in aligned columns for people.
func reportTable[T any](c *cli.Context, value T, rows [][]string) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, value)
	}
	table := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(printable(cell), "-")
		}
		if _, err := fmt.Fprintln(table, strings.Join(cells, "\t")); err != nil {
			return err
		}
	}
	return table.Flush()
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

func countMessages(n uint64) string { return counted(n, "message") }

func counted[N int | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// remark tells a person something beside the result, which stays fit for a pipe.
func remark(c *cli.Context, format string, args ...any) {
	fmt.Fprintln(c.App.ErrWriter, printable(fmt.Sprintf(format, args...)))
}

func formatMillis(unixMillis int64) string { return time.UnixMilli(unixMillis).Format(time.RFC3339) }
