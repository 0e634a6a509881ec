package admin

import "net/http"

func getBackup(c *call) error {
	name := "carbonmq-" + c.Clock.Now().UTC().Format("20060102-150405") + ".tar"
	archive := &download{call: c, contentType: "application/x-tar", fileName: name}
	if c.r.Method == http.MethodHead {
		archive.begin()
		return nil
	}
	err := c.operator.Backup(archive)
	if err != nil && archive.begun {
		c.Log.Warn().Err(err).Str("remote", c.r.RemoteAddr).Msg("a backup was cut short")
		// Returning would end the body in good order, and a part would pass for the whole.
		panic(http.ErrAbortHandler)
	}
	return err
}
