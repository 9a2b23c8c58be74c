package store

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func note(tx *Tx, id string) { tx.Notices().PutNotice(Notice{ID: id}) }

// preempt has an emergency on one store overtake a write on another, which would never end by itself.
func preempt(t *testing.T, slow, urgent *Store, lock Lock) {
	var tries atomic.Int32
	begun, overtaken, ended := make(chan struct{}), make(chan struct{}), make(chan error)
	go func() {
		ended <- slow.Write(t.Context(), lock, func(tx *Tx) error {
			if tries.Add(1) == 1 {
				note(tx, "first try")
				close(begun)
				<-overtaken
			}
			note(tx, "slow")
			return nil
		})
	}()
	<-begun
	rig.Must(t, urgent.Write(t.Context(), Emergency, func(tx *Tx) error {
		note(tx, "urgent")
		return nil
	}))
	close(overtaken)
	rig.Must(t, <-ended)
	rig.Equal(t, "tries", tries.Load(), 2)
	rig.Must(t, slow.Write(t.Context(), Changes, func(tx *Tx) error {
		rig.Equal(t, "what is stored", column[string](tx, "SELECT id FROM notices ORDER BY id"), []string{"slow", "urgent"})
		tx.exec("DELETE FROM notices")
		return nil
	}))
}

func TestAnEmergencyPreemptsALongWrite(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s := open(t, db)
		preempt(t, s, s, Changes)
		if db.Postgres == nil {
			preempt(t, s, s, Analytics)
		} else {
			preempt(t, s, open(t, db), Changes)
		}
	})
}

// hold keeps a write under way until the test ends, and counts its tries.
func hold(t *testing.T, s *Store, lock Lock) (tries *atomic.Int32) {
	tries = &atomic.Int32{}
	begun, ended := make(chan struct{}), make(chan error)
	go func() {
		ended <- s.Write(t.Context(), lock, func(*Tx) error {
			if tries.Add(1) == 1 {
				close(begun)
			}
			<-t.Context().Done()
			return nil
		})
	}()
	t.Cleanup(func() { rig.Must(t, <-ended) })
	<-begun
	return tries
}

func TestOnPostgreSQLEnvironmentsShareNoLockAndAKillHasItsOwnConnections(t *testing.T) {
	db := rig.NewPostgresDatabase(t)
	s, other := open(t, db), open(t, db)
	nothing := func(*Tx) error { return nil }
	staging := hold(t, s.In("staging"), Changes)
	for _, replica := range []*Store{s, other} {
		for _, lock := range []Lock{Changes, Emergency, Management, Intake, Notices} {
			rig.Must(t, replica.In("production").Write(t.Context(), lock, nothing))
		}
	}
	for n := range poolSize - 1 {
		hold(t, s.In(fmt.Sprint("busy", n)), Changes)
	}
	rig.Must(t, s.In("production").Write(t.Context(), Emergency, nothing))
	rig.Equal(t, "tries of staging's write", staging.Load(), 1)
}

func TestAChangeToAnEnvironmentItselfYieldsToAKillThereOrInTheDefaultOne(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s := open(t, db)
		preempt(t, s.In("staging"), s.In("staging"), Management)
		preempt(t, s.In("staging"), s, Management)
	})
}

func TestARevocationWaitsForAWriteThatHasCheckedItsToken(t *testing.T) {
	db := rig.NewPostgresDatabase(t)
	s := open(t, db)
	rig.Must(t, s.Write(t.Context(), Changes, func(tx *Tx) error { tx.Directory().PutToken(api.Token{ID: "t"}); return nil }))
	rig.Must(t, s.In("staging").Write(t.Context(), Changes, func(tx *Tx) error {
		rig.Equal(t, "revoked", tx.Directory().IsRevoked("t"), false)
		_, err := db.Open(t).Exec("SELECT 1 FROM tokens FOR NO KEY UPDATE NOWAIT")
		rig.Contains(t, fmt.Sprint(err), "could not obtain lock")
		return nil
	}))
}

func TestAWriteThatWouldTakeFromItsReserveStoresNothing(t *testing.T) {
	s := open(t, rig.Database{Dir: t.TempDir()})
	err := s.Write(t.Context(), Changes, func(tx *Tx) error {
		tx.LeaveRoom(ForKills)
		tx.budget.left = 1000
		note(tx, "small")
		rig.Equal(t, "failed after a small row", tx.Failed(), false)
		note(tx, strings.Repeat("x", 1000))
		return nil
	})
	rig.Equal(t, "a disk error", IsDiskError(err), true)
	rig.Contains(t, err.Error(), s.Name, "kept for kills")
	rig.Must(t, s.Read(t.Context(), func(tx *Tx) {
		rig.Equal(t, "rows", first(column[int64](tx, "SELECT COUNT(*) FROM notices")), 0)
	}))
}
