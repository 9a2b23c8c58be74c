package console

import "strings"

var InEnvironment = inEnvironment

// FormPaths lists the routes that take a form.
func FormPaths() (paths []string) {
	for _, r := range routes() {
		if path, isForm := strings.CutPrefix(r.pattern, "POST "); isForm {
			paths = append(paths, path)
		}
	}
	return paths
}
