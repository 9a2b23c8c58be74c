package compat

import (
	"fmt"
	"strings"
	"time"
)

// correctListedRollout is a known correction: the first release listed a rollout's value for all as false.
func correctListedRollout(flag map[string]any) {
	if rollout, has := flag["rollout"].(map[string]any); has && flag["type"] == "boolean" && flag["globalValue"] != nil {
		flag["type"] = "percentage"
		flag["globalValue"] = rollout["percentage"]
		steps, _ := rollout["schedule"].([]any)
		for _, step := range steps {
			if step := step.(map[string]any); step["at"].(string) < time.Now().UTC().Format(time.RFC3339) {
				flag["globalValue"] = step["percentage"]
			}
		}
	}
}

// outdateOpenApproval is what schema 9 does, since the first release did not record what a request rests on.
func outdateOpenApproval(approval map[string]any) {
	if approval["ref"] != nil && (approval["status"] == "pending" || approval["status"] == "approved") {
		approval["status"] = "outdated"
		delete(approval, "lacks")
	}
}

// lostFrom lists where today's JSON differs from the released, other than by having more fields.
func (r release) lostFrom(path string, released, today any) (lost []string) {
	switch released := released.(type) {
	case map[string]any:
		if today, ok := today.(map[string]any); ok {
			if r == first {
				correctListedRollout(released)
				outdateOpenApproval(released)
			}
			for name, value := range released {
				if _, kept := today[name]; !kept {
					lost = append(lost, path+"."+name+" is gone")
					continue
				}
				lost = append(lost, r.lostFrom(path+"."+name, value, today[name])...)
			}
			return lost
		}
	case []any:
		if today, ok := today.([]any); ok && len(today) == len(released) {
			for i := range released {
				lost = append(lost, r.lostFrom(fmt.Sprintf("%s[%d]", path, i), released[i], today[i])...)
			}
			return lost
		}
	default:
		if released == today {
			return nil
		}
		// A verdict on totals now adds what it rests on.
		if strings.HasSuffix(path, ".verdict") && today == fmt.Sprint(released, " (this rests on the caller's counts)") {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s was %.300s, and is %.300s", path, fmt.Sprint(released), fmt.Sprint(today))}
}
