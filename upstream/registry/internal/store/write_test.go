package store

import (
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func note(tx *Tx, id string) { tx.PutNotice(Notice{ID: id}) }

// displace has an emergency on one store overtake a write on another, which would never end by itself.
func displace(t *testing.T, slow, urgent *Store, lock Lock) {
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

func TestAnEmergencyDisplacesALongWrite(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s := open(t, db)
		displace(t, s, s, Changes)
		if db.Postgres == nil {
			displace(t, s, s, Analytics)
		} else {
			displace(t, s, open(t, db), Changes)
		}
	})
}
