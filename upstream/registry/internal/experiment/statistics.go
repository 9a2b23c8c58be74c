package experiment

import (
	"math"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

const (
	// falseAlarms bounds the chance that a test of equal variants ever finds any difference.
	falseAlarms = 0.05
	// likelyEffect is the size of difference, in standard deviations, that is found soonest. It is about
	// that of 10% against 13%. Any value keeps the bound.
	likelyEffect = 0.1
	// fewestUsers in each of two variants make the normal approximation safe.
	fewestUsers = 100
)

// signOf is 0 unless the whole interval is on one side.
func signOf(d *api.Difference) int {
	switch {
	case d != nil && d.Low > 0:
		return 1
	case d != nil && d.High < 0:
		return -1
	}
	return 0
}

// A rate is so many hits among so many users.
type rate struct{ hits, users int64 }

func (r rate) percent() float64 { return 100 * float64(r.hits) / float64(max(r.users, 1)) }

// variance is that of one user. One more hit and one more miss keep it above zero.
func (r rate) variance() float64 {
	p := float64(r.hits+1) / float64(r.users+2)
	return p * (1 - p)
}

// A pair is the rates of two arms in one stratum.
type pair struct{ ours, theirs rate }

func (p pair) effectiveUsers() float64 {
	return 1 / (1/float64(p.ours.users) + 1/float64(p.theirs.users))
}

// variance is that of the difference. With rare hits and unequal weights, either estimate alone
// is too small on one side.
func (p pair) variance() float64 {
	pooled := rate{hits: p.ours.hits + p.theirs.hits, users: p.ours.users + p.theirs.users}
	return max(
		pooled.variance()/p.effectiveUsers(),
		p.ours.variance()/float64(p.ours.users)+p.theirs.variance()/float64(p.theirs.users),
	)
}

// difference gives the confidence sequence of a mixture sequential probability ratio test, with a normal
// mixture. The chance that it ever leaves out the true difference is alpha. It is nil for too few users.
// The strata are weighted as Mantel and Haenszel weight them.
func difference(pairs []pair, alpha float64) *api.Difference {
	var ours, theirs int64
	var effectiveUsers, points, variance float64
	for _, p := range pairs {
		ours += p.ours.users
		theirs += p.theirs.users
		effectiveUsers += p.effectiveUsers()
	}
	if min(ours, theirs) < fewestUsers {
		return nil
	}
	for _, p := range pairs {
		weight := p.effectiveUsers() / effectiveUsers
		points += weight * (p.ours.percent() - p.theirs.percent())
		variance += weight * weight * p.variance()
	}
	information := likelyEffect * likelyEffect * effectiveUsers
	deviations := math.Sqrt((1 + 1/information) * (2*math.Log(1/alpha) + math.Log1p(information)))
	margin := 100 * deviations * math.Sqrt(variance)
	return &api.Difference{Points: points, Low: max(points-margin, -100), High: min(points+margin, 100)}
}

// FailsClearlyMore is a one-sided test at 1%. It asks for a few errors at least, since it holds back a rollback.
func FailsClearlyMore(ours, theirs Tally) bool {
	const deviations, fewestErrors = 2.33, 5
	if ours.Errors < fewestErrors || theirs.Total == 0 {
		return false
	}
	p := pair{ours: ours.failing(), theirs: theirs.failing()}
	return p.ours.percent()-p.theirs.percent() > 100*deviations*math.Sqrt(p.variance())
}

// hasSampleRatioMismatch tests the totals against the shares by a Dirichlet-multinomial Bayes factor. Totals that do
// follow the shares ever fail it once in 1,000 tests at most, in any of so many strata.
func hasSampleRatioMismatch(tallies []Tally, shares []float64, strata int) bool {
	const (
		oddsNeeded = 1000
		// priorUsers expects a wrong split to be off by a few points.
		priorUsers = 100
	)
	logGamma := func(x float64) float64 {
		value, _ := math.Lgamma(x)
		return value
	}
	var users, logOdds float64
	for arm, share := range shares {
		if total := float64(tallies[arm].Total); share > 0 {
			users += total
			logOdds += logGamma(priorUsers*share+total) - logGamma(priorUsers*share) - total*math.Log(share)
		}
	}
	logOdds += logGamma(priorUsers) - logGamma(priorUsers+users)
	return logOdds > math.Log(oddsNeeded*float64(strata))
}
