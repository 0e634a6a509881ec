//go:build browser

package browser

import (
	"strings"
	"testing"

	"github.com/carbonmq/carbonmq/integration/internal/harness"
)

func TestUserFromCreateToDelete(t *testing.T) {
	n, p := start(t)
	p.expectFailed("400", "404")
	p.press("Users")
	p.press("Create a user")
	p.fill("Name", "guest", "Password", "first secret", "monitoring", "on")
	p.press("Create")
	p.see("dialog .problem", "exists already")
	p.inspect("create-user")
	p.fill("Name", "shop", "Password", "first")
	p.submit("Create", "Created the user shop")
	p.see(".heading", "monitoring")

	p.press("Set permissions")
	p.fill("Configure", "(", "Write", "^orders$", "Read", "")
	p.press("Save")
	p.see("dialog .problem", "configure")
	p.fill("Configure", "^shop-")
	p.submit("Save", "Saved the permissions")
	p.press("Edit")
	p.fill("Read", "^replies$")
	p.submit("Save", "Saved the permissions")
	n.wantAPI("permissions/%2F/shop", `"configure":"^shop-"`, `"write":"^orders$"`, `"read":"^replies$"`)

	p.press("Change tags or password")
	p.fill("monitoring", "off", "policymaker", "on")
	p.submit("Save", "Saved the user")
	n.wantAPI("users/shop", `"tags":["policymaker"]`)
	harness.Dial091(t, n.amqpURL("shop:first"))
	p.press("Change tags or password")
	p.fill("New password", "second")
	p.submit("Save", "Saved the user")
	harness.Dial091(t, n.amqpURL("shop:second"))

	p.press("Revoke")
	p.submit("Revoke permissions", "Revoked")
	p.see(card("Permissions"), "no virtual host")
	p.press("Delete")
	p.submit("Delete user", "Deleted the user")
	p.see(".total", "1 in all")
}

func TestConnectionIsFoundAndClosed(t *testing.T) {
	n, p := start(t)
	_, closed := n.connect("checkout")
	p.press("Connections")
	p.see(".total", "2 in all")
	p.fill("Virtual host", "/", "Search", "checko")
	p.see(".total", "1 found")
	p.press("Details")
	p.see("dialog", `connection_name = "checkout"`, "guest by PLAIN")
	p.inspect("connection")
	p.press("Done")

	p.press("Close")
	p.submit("Close connection", "Closed the connection")
	select {
	case err := <-closed:
		if err == nil || !strings.Contains(err.Reason, "CONNECTION_FORCED") {
			t.Errorf("the connection ended with %v", err)
		}
	case <-harness.Context(t).Done():
		t.Fatal("the connection stays open")
	}
}
