package unleashapi

import (
	"fmt"
	"slices"
	"sync/atomic"
)

// Scope is what a token opens. It must not be changed or copied once it is in use.
type Scope struct {
	// Backend opens the client API, and Frontend the frontend API. Either opens OFREP.
	Backend     bool   `json:"backend"`
	Frontend    bool   `json:"frontend"`
	Environment string `json:"environment"`
	// Projects has AllProjects, or names.
	Projects []string `json:"projects"`

	view atomic.Pointer[view]
}

// AllProjects stands for those yet to be made too.
const AllProjects = "*"

// has takes AllProjects too, which only AllProjects covers.
func (s *Scope) has(project string) bool {
	return slices.Contains(s.Projects, AllProjects) || slices.Contains(s.Projects, project)
}

// key is the same for scopes that see the same flags.
func (s *Scope) key() string {
	return fmt.Sprintf("%q %q", s.Environment, slices.Sorted(slices.Values(s.Projects)))
}

// sharedWith lists the projects, perhaps AllProjects, that both scopes have.
func (s *Scope) sharedWith(other *Scope) (shared []string) {
	for _, project := range slices.Concat(s.Projects, other.Projects) {
		if s.Environment == other.Environment && s.has(project) && other.has(project) {
			shared = append(shared, project)
		}
	}
	return shared
}
