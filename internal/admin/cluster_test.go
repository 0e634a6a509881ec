package admin_test

import (
	"testing"

	"github.com/carbonmq/carbonmq/server"
)

func TestSingleNodeDescribesItselfAsNoCluster(t *testing.T) {
	c := startWith(t, server.Config{NodeName: "solo"})
	equal(t, "status", c.addUser("watcher", "monitoring").want(200, "GET /api/cluster", ""),
		`{"clustered":false,"node":"solo","ready":true,"problem":"","replicas":1,`+
			`"nodes":[{"name":"solo","address":"","reachable":true,"leaving":false,"alarm":"","leads":0,"holds":0}],"groups":[]}`)
	c.refused(400, "DELETE /api/cluster/nodes/solo", "", "single node")
	c.want(200, "GET /api/health/checks/node-is-quorum-critical", "")
}

func TestClusterRoutesNeedTheirTags(t *testing.T) {
	c := start(t)
	c.addUser("manager", "policymaker").refused(401, "GET /api/cluster", "", "monitoring")
	c.addUser("watcher", "monitoring").refused(401, "DELETE /api/cluster/nodes/n1", "", "administrator")
}
