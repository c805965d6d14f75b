# Faults that the explorer must catch. They are patched into one copy of shm/, each behind `seeded("NAME")`.
#
# fault(NAME SCENARIOS FILE OLD NEW): OLD must occur in shm/FILE exactly once, or the build stops. In NEW,
# FAULT stands for the switch and @OLD@ for the text that it replaces.

# The classics

fault(no-fence-before-sleep "*" bell.c
    [[    bell_fence_sleeper(bell);]]
    [[    if (!FAULT) @OLD@]])

fault(wake-lost-before-sleep "*" wait.c
    [[wait->armed_as, until]]
    [[FAULT ? shared_load(&wait->bell->word, seq_cst) : @OLD@]])

fault(publish-before-payload "*" copy.c
    [[shared_copy_in(m.data, data, size);
    return kind->commit(ep, &m);]]
    [[if (FAULT) {
          r = kind->commit(ep, &m);
          shared_copy_in(m.data, data, size);
          return r;
      }
      @OLD@]])

fault(unguarded-count "mpmc-put-back-twice" kind.c
    [[shared_fetch_add(side == PRODUCERS]]
    [[shared_u64 *count = side == PRODUCERS ? &header->abandoned : &header->redelivered;
      if (FAULT)
          shared_store(count, shared_load(count, seq_cst) + loans, seq_cst);
      else
          @OLD@]])

fault(unguarded-claim "mpmc-*" word.h
    [[return shared_cas(word]]
    [[if (FAULT)
          return shared_load(word, seq_cst) == from && (shared_store(word, to, seq_cst), true);
      @OLD@]])

# The textbook's bounded buffer: a count of full slots lets a consumer in, and it takes the next slot in turn,
# though the slot that was finished may be a later one.
fault(slots-finish-out-of-order "mpmc-*" mpmc/seek.c
    [[if (stray_mark(view, position, word, word))]]
    [[if (FAULT) {
          *ret = (struct find){position, word};
          return 0;
      }
      @OLD@]])

# Three traps of the MPMC ring

# Whoever makes a stray ready counts it, and so the count misses one whose maker died in between.
fault(counting-strays "mpmc-sleep-on-put-back" mpmc/survey.c
    [[    epoch_raise(&view.ring->epoch);]]
    [[    if (!FAULT) @OLD@]])
fault(counting-strays "mpmc-sleep-on-put-back" mpmc/survey.c
    [[count_returned(segment, holder->side, 1);]]
    [[{ if (FAULT) epoch_raise(&view.ring->epoch); @OLD@ }]])

fault(galloping "mpmc-*" mpmc/seek.c
    [[    advance(end, ep->holder.side);]]
    [[    for (uint64_t far; FAULT && ep->holder.side == CONSUMERS;) {
              far = position_after(view, position_after(view, end->position));
              if (lead_of(view, slot_look(slot_at(view, far)), far) <= 0)
                  break;
              end->position = far;
          }
          @OLD@]])

fault(same-lap-only "mpmc-hole-behind-writer" mpmc/seek.c
    [[if (lead < 0 || word == word_at(view, later))]]
    [[if (FAULT && lead > 0)
          break;
      @OLD@]])

# Steps that are easy to think needless

fault(no-look-for-shutdown-after-claim "mpmc-shutdown*" mpmc/mpmc.c
    [[uint32_t closed = closed_after_step(ep);]]
    [[uint32_t closed = FAULT ? 0 : closed_after_step(ep);]])

fault(no-second-look-at-epoch "mpmc-late-commits" mpmc/seek.c
    [[epoch_load(&ep->mpmc.view.ring->epoch) == epoch]]
    [[(FAULT || @OLD@)]])

fault(wake-not-passed-on "mpmc-small-buffer" wait.c
    [[bell_ring(ep->bell, 1);]]
    [[if (!FAULT) @OLD@]])

fault(bell-disarmed-though-fresh "*-one-slot" bell.c
    [[shared_fetch_or(&bell->word, BELL_ARMED | BELL_FRESH, relaxed);]]
    [[shared_fetch_or(&bell->word, FAULT ? BELL_ARMED : BELL_ARMED | BELL_FRESH, relaxed);
      if (FAULT)
          return bell_fence_sleeper(bell), word | BELL_ARMED;]])

fault(no-membarrier "spsc-waive*" bell.c
    [[return kernel_fence_all();]]
    [[return FAULT || kernel_fence_all();]])

fault(recoverer-trusts-old-name "mpmc-name-reused" table.c
    [[bool table_is_current(const struct holder *holder) {]]
    [[@OLD@ if (FAULT) return true;]])

fault(reservation-not-reclaimed "mpmc-*" mpmc/survey.c
    [[if (state_of(word) == WRITING) {]]
    [[@OLD@ if (FAULT) return false;]])

fault(full-behind-a-loan "mpmc-step-over-*" mpmc/seek.c
    [[if (room == position)]]
    [[if (FAULT || room == position)]])

fault(waiting-for-a-writer "mpmc-*" mpmc/seek.c
    [[if (progress == position)]]
    [[if (FAULT && progress == position)
          continue;
      @OLD@]])

# Bugs that the explorer has found

fault(recovery-wakes-only-for-the-dead "*-two-recoverers" segment.c
    [[unsigned dead = segment_reap(segment);]]
    [[@OLD@ if (FAULT) return dead;]])

fault(room-offered-only-if-first-is-free "mpmc-room-*" mpmc/mpmc.c
    [[        bell_ring(ep->peer_bell, 1);]]
    [[        if (!FAULT || !is_plain(slot_look(slot_at(&end->view, end->position)), READY)) @OLD@]])

fault(hangup-misses-a-newcomer "mpmc-hangup-*" table.c
    [[relaxed) == arrivals]]
    [[@OLD@ || FAULT]])

fault(claim-by-owner "spsc-name-reused" spsc/survey.c
    [[(uint32_t)table_ticket(holder)]]
    [[(FAULT ? holder->owner : @OLD@)]])
