package rig

import (
	"os/exec"
	"strings"
	"testing"
)

const nginxFrame = `daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 1000; }
http {
  access_log off;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp; scgi_temp_path tmp;
  proxy_http_version 1.1;
  proxy_set_header Connection "";
  proxy_set_header Host $http_host;
`

// StartNginx runs nginx with the directives in its http block. In them, ADDRESS is where it listens.
func StartNginx(tb testing.TB, directives string) *Server {
	tb.Helper()
	address := FreeAddress(tb)
	config := WriteFile(tb, "nginx.conf", nginxFrame+strings.ReplaceAll(directives, "ADDRESS", address)+"}")
	p := Start(tb, exec.Command(Need(tb, "nginx", "/usr/sbin/nginx"), "-e", "stderr", "-p", tb.TempDir(), "-c", config))
	p.Await("nginx to listen", func() bool { return Accepts(address) })
	return &Server{Process: p, Client: Client{TB: tb, URL: "http://" + address}}
}
