package storage

import (
	"maps"
	"slices"
)

// survey visits every readable record, and tells damage from a torn tail by the same
// evidence as recovery.
func (r *Remains) survey(visit func(*record)) {
	r.noteLastRollover()
	r.findMissingFiles()
	end, torn := journalStart, false
	for _, id := range r.segments {
		// A seal is written only once the next header is synced.
		followsSeal, damageBefore := end == position(id, segmentHeaderBytes), len(r.Damage)
		if id <= r.synced.segment() {
			end = position(id, segmentHeaderBytes)
		}
		finished := r.sift(id, func(rec *record, _ bool) {
			switch visit(rec); {
			case torn: // a start trims this, and may have deleted the next segment already
			case rec.kind == recordSeal:
				end = position(id+1, segmentHeaderBytes)
			default:
				end = rec.position + Position(rec.size())
			}
		}, func(from, to Position, cause error) {
			if from < r.synced || followsSeal && from.offset() == 0 {
				r.Damage = append(r.Damage, cause)
				end = max(end, to)
			} else {
				torn = true
			}
		})
		if !finished && id < r.synced.segment() && len(r.Damage) == damageBefore {
			r.noteDamage(end, "it ends before its seal")
		}
	}
	if end < r.synced {
		r.noteDamage(end, "the journal ends before what had been synced")
	} else if end.offset() == segmentHeaderBytes && !slices.Contains(r.segments, end.segment()) {
		r.noteDamage(position(end.segment(), 0), "the file is missing")
	}
}

func (r *Remains) noteDamage(at Position, cause string) {
	r.Damage = append(r.Damage, r.store.journal.segments.damage(at, cause))
}

// noteLastRollover relies on a segment getting records only once all before them is synced.
func (r *Remains) noteLastRollover() {
	for _, id := range slices.Backward(r.segments) {
		if id <= r.synced.segment() {
			return
		}
		if !r.store.journal.segments.isBlank(id) {
			r.synced = position(id, segmentHeaderBytes)
		}
	}
}

func (r *Remains) findMissingFiles() {
	if r.checkpoint == nil {
		return
	}
	needed := slices.Sorted(maps.Keys(r.checkpoint.segments))
	for id := r.checkpoint.start.segment(); id < r.synced.segment(); id++ {
		needed = append(needed, id)
	}
	for _, id := range needed {
		if _, found := slices.BinarySearch(r.segments, id); !found {
			r.noteDamage(position(id, 0), "the file is missing")
		}
	}
}
