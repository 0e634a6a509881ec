// Command carbonmq runs the CarbonMQ message broker and talks to a running one.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "carbonmq:", errorLine(err))
		os.Exit(exitStatus(err))
	}
}

func run(args []string) error {
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer restoreSignals()
	// The first signal asks for a clean stop; a second one kills.
	context.AfterFunc(ctx, restoreSignals)

	app := newApp()
	if len(args) == 2 && args[0] == completeRequest {
		return printCompletions(app.Commands, args[1])
	}
	args, err := flagsFirst(app.Commands, args)
	if err != nil {
		return err
	}
	return app.RunContext(ctx, append([]string{app.Name}, args...))
}

func newApp() *cli.App {
	app := &cli.App{
		Name:     "carbonmq",
		HelpName: "carbonmq",
		Usage:    "a message broker that delivers one message by several routing keys",
		Commands: []*cli.Command{
			serveCommand(),
			sendCommand(),
			receiveCommand(),
			routeCommand(),
			queueCommand(),
			exchangeCommand(),
			bindingCommand(),
			delayedCommand(),
			vhostCommand(),
			userCommand(),
			policyCommand(),
			connectionCommand(),
			clusterCommand(),
			definitionsCommand(),
			backupCommand(),
			restoreCommand(),
			checkCommand(),
			perfCommand(),
			healthCommand(),
			completionCommand(),
			versionCommand(),
		},
		Action:                    missingCommand,
		OnUsageError:              flagError,
		ExitErrHandler:            func(*cli.Context, error) {}, // main reports and exits
		HideHelpCommand:           true,
		DisableSliceFlagSeparator: true, // keys and values may hold commas
	}
	shareUsageRules(app.Commands)
	return app
}
