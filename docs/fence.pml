/*
 * Takeover and append for one file, as docs/architecture.md gives them, for the Spin model checker:
 *
 *   spin -a fence.pml && cc -O2 -DSAFETY -DCOLLAPSE pan.c -o pan && ./pan
 *
 * There are no turns and no clocks. Every process may begin at any time and stop for ever between any two steps.
 * Rewrites and power cuts are left to the simulation in test/simulation.
 * Give spin one of -DLIST_FIRST, -DUNCHECKED_RECOVERY, -DUNFENCED_RENAME or -DUNCHECKED_COMMIT to see it fail.
 */
#ifndef N
#define N 3
#endif

typedef Journal { byte size; byte entry[N] }

Journal journal[N + 1]; /* one for each process; 0 is the empty one */
byte named;             /* the journal that has the name */
bool staging[N + 1];
byte file[N];           /* 0 is a place not yet written */
byte receipt[N];
hidden byte h;

#define mine journal[_pid + 1]
#define ours staging[_pid + 1]

/* Through a descriptor, so nothing can refuse it. It must never change a byte that is there. */
inline put(at) {
  d_step { assert(file[at] == 0 || file[at] == mine.entry[at]); file[at] = mine.entry[at] }
}

inline giveUpIfFenced() {
  if :: ours :: !ours -> goto end fi
}

active [N] proctype owner() {
  byte n, opened;
  bool rival[N + 1];

#ifndef LIST_FIRST
  ours = true;
#endif
  /* A listing is not one step: it may miss any folder that is made while it runs. */
  for (n : 1 .. N) { rival[n] = staging[n] && n != _pid + 1 }
#ifdef LIST_FIRST
  ours = true;
#endif
  for (n : 1 .. N) { d_step { staging[n] = staging[n] && !rival[n]; rival[n] = false } }

  opened = named;
  d_step {
    mine.size = journal[opened].size;
    for (h : 0 .. N - 1) { mine.entry[h] = journal[opened].entry[h] };
    opened = 0
  }
#ifndef UNCHECKED_RECOVERY
  giveUpIfFenced();
#endif
  n = 0;
  do :: n < mine.size -> put(n); n++ :: else -> break od;

  atomic { /* the new journal, renamed out of the staging folder */
#ifndef UNFENCED_RENAME
    giveUpIfFenced();
#endif
    for (n : 0 .. N - 1) { assert(file[n] == mine.entry[n]); assert(receipt[n] == 0 || receipt[n] == mine.entry[n]) }
    n = 0;
    named = _pid + 1
  }

  d_step { mine.entry[mine.size] = _pid + 1; mine.size = mine.size + 1 }
#ifndef UNCHECKED_COMMIT
  giveUpIfFenced();
#endif
  put(mine.size - 1);
  receipt[mine.size - 1] = _pid + 1;
end:
  skip
}
