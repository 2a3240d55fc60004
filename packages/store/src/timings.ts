/* The timings that decide how this package behaves. A name ends in its unit. */

/** How long the history keeps a replaced generation by default: long enough to undo yesterday's mistake. */
export const DEFAULT_HISTORY_MS = 24 * 3_600_000;
/**
 * The default of `staleMs`, after which a silent owner's turn is anyone's. It is the longest that a stalled owner holds
 * up the others.
 */
export const DEFAULT_STALE_MS = 3000;
/**
 * How often an open store looks for what a dead process has left, so that a root is recovered without waiting for a
 * write.
 */
export const SWEEP_MS = 2000;
/** A spooled body that no write has used in this time was left by a process that died. */
export const SPOOL_MS = 24 * 3_600_000;
/** A root that could not be put in order is left alone for this long. */
export const SWEEP_RETRY_MS = 60_000;
/**
 * Opening a root waits this long for what has run out to go. The rest goes in the background, and closing waits for
 * that.
 */
export const OPENING_SWEEP_MS = 100;

// batches/

/** The pause after a fault grows by this much with each. */
export const FAULT_PAUSE_MS = 5;

// checkpoint/

/**
 * A checkpoint begins this long after the first commit that none covers, so that a file's many writes share one sync.
 */
export const CHECKPOINT_AFTER_MS = 3000;
/** While the next checkpoint is overdue each commit is followed by this pause, so that the syncs catch up. */
export const SLOW_DOWN_MS = 20;
/** The pause after a checkpoint has failed, so that a full disk is not tried after every commit. */
export const CHECKPOINT_RETRY_MS = 1000;
/** A follower has this long to open a generation that was just replaced, for as long as the owner stays. */
export const REPLACED_GRACE_MS = 1000;

// commit/

/**
 * A group with several files leaves another program's lock alone for this long, so that its other files are not held
 * all the time.
 */
export const LOCK_REST_MS = 60;
/** A pass that is still in hand at the second look, this far apart, holds up the next one no longer. */
export const PASS_PATIENCE_MS = 20;

// decide/

/** Nothing says when another program lets go of a file, so it is tried this often. */
export const HELD_RETRY_MS = 50;
/**
 * A waiter asks again this often in any case: beyond the limit on waiters it has no place in line that would wake it.
 */
export const ASK_AGAIN_MS = 1000;
/** A waiter asks this often behind a lease that ends with its process, since nothing tells of that. */
export const LOOK_FOR_DEAD_MS = 200;

// files/

/**
 * A look at the free space serves for `ms` if it found this much. No disk is written full in so short a time from so
 * much.
 */
export const AMPLE_SPACE = { bytes: 1024 * 1024 * 1024, inodes: 16_384, ms: 20 };
/**
 * Waking a thread for each removal costs a tenth of a small rewrite. So small generations wait this long for others.
 */
export const GATHERED_REMOVALS = { ms: 50, links: 256, bytes: 256 * 1024 };
/**
 * A list of the machine's open files is kept this long, or for so many times what it took to make, if that is longer.
 */
export const OPEN_FILES_KEPT = { ms: 1000, costs: 50 };
/** A file's time may be behind the clock by a tick of the kernel's. */
export const KERNEL_TICK_MS = 10;
/**
 * A shell's `>>` has the file open for microseconds. Only a program that has it open at each of these looks holds it.
 */
export const HOLDER_LOOKS = { count: 8, apartMs: 2 };
/** How often a held `<file>.lock` is touched. Other programs may take it for stale after two seconds. */
export const LOCKFILE_RENEW_MS = 1000;
/** How long one try waits for another program's lock. It is short, since the file's commit waits too. */
export const LOCKFILE_WAIT_MS = 20;

// follow/

/** How often a follower looks at its file unasked, for filesystems that send no events. */
export const FOLLOW_POLL_MS = 500;
/**
 * How long a follower bears with a file that it cannot read. One that is being rotated can be unreadable for a moment.
 */
export const FOLLOW_PATIENCE_MS = 2000;
/** A program goes on writing to a rotated file until it is told to reopen. It gets this long after its last write. */
export const ROTATION_QUIET_MS = 1000;
/** How often a rotated file is read meanwhile. Its new name is not watched. */
export const ROTATION_POLL_MS = 25;

// format-1/

/** A record of format 1 has the time of its commit, and was put into the file up to this much later. */
export const FORMAT_1_APPLYING_MS = 1000;

// forwarding/

/**
 * A claim lasts this long at most, and so does what the last one has left. It is all that a stalled holder costs the
 * others.
 */
export const CLAIM_MS = 25;
/**
 * An owner or a sender says something this often while it has work in hand, so that silence shows a pause or a busy
 * event loop.
 */
export const OWNER_HEARTBEAT_MS = 50;
/**
 * A table of mounts is read again after a millisecond for each of this many characters: some 3% of a busy process's
 * time.
 */
export const MOUNT_CHARS_PER_MS = 2000;
/**
 * How long connecting to a named pipe may take. A pipe accepts a few connections by itself. After those, a caller waits
 * until its process runs again.
 */
export const PIPE_CONNECT_MS = 2000;
/** A batch that is older than this when it is sent says so, since a wait for a lease is timed from its arrival. */
export const NOTED_AGE_MS = 5;
/**
 * An owner may be silent for this long at least before a sender takes the root over. That is four of its heartbeats.
 */
export const LEAST_PATIENCE_MS = 200;
/** Either amount of service halves a sender's patience. An owner that has given less had only begun. */
export const OWNER_SERVICE = { answers: 20, ms: 1000 };
/** About how fast a takeover recovers unsynced files. A silent owner is given as long as its replacement would take. */
export const RECOVERED_FILES_PER_MS = 10;
/** A peer that owes a reply and is silent this long loses its hold on a file, or its place in a line of waiters. */
export const PEER_PATIENCE_MS = 250;

// owner/

/** A waiter that has not come this long after the last lease ran out never will. */
export const LAST_OFFER_MS = 60_000;

// ownership/

/**
 * The longest random pause after being fenced. Two that won the same turn can fence each other, and should not do so
 * again in step.
 */
export const FENCED_PAUSE_MS = 20;
/** After giving way to a rival, a process whose batches all wait for leases stays away this long. */
export const BLOCKED_PAUSE_MS = 50;
/** How long an owner stays after its own process's last batch. Others' batches then make one of them the owner. */
export const OWNER_LINGER_MS = 2000;
/** A process that can reach the owner leaves the line within this time. One that stays needs a turn of its own. */
export const WANTED_FOR_MS = 10;
/**
 * For such a rival, a busy owner goes on for this many times what its takeover cost, or all time would go to handovers.
 */
export const OWNER_SLICE = { takeovers: 8, leastMs: 40, mostMs: 200 };
/** Over a network a handover takes hundreds of round trips, and a read between two writes takes dozens. */
export const NETWORK_OWNER = { mostSliceMs: 1000, mostIdleMs: 200 };
/** Events may never come, so the line for the turn is also looked at this often. */
export const RIVAL_POLL_MS = { network: 100, local: 500 };

// read/

/** Two changes that are closer than this may get the same time: a tick of the kernel's clock, or FAT's two seconds. */
export const FILE_TIME_TICK_MS = { fine: 20, coarse: 2000 };
/** A write sets the file's times first, and may then copy its bytes as slowly as this. */
export const SLOW_WRITE_BYTES_PER_MS = 20_000;
/** How long a program in the middle of an overwrite is given to go on. It grows with the bytes that were read. */
export const OVERWRITE_PAUSE = { leastMs: 20, bytesAMs: 200_000, mostMs: 250 };
/**
 * Reading a folder again for each page would take time in the square of its size. So a walk that has read a folder
 * of more than a page waits this long for the call that asks for the next page.
 */
export const PAUSED_WALKS = { ms: 30_000, most: 16 };
/** While another program writes a file in place. Together the pauses last 1.3 s, in which most saves end. */
export const OVERWRITE_RETRIES = { tries: 8, firstMs: 10, longestMs: 640 };
/**
 * How long a transaction's reads are remembered after its last. Nothing says when one has ended, and a forgotten one
 * only reads again.
 */
export const SERIES_KEPT_MS = 10_000;
/** A read waits no longer than this for an owner, which may be paused, or busy with a long edit of that file. */
export const RECORDING_WAIT_MS = 500;
/** A file with neither generation in reach is being recovered. If that takes longer, its owner may have stopped. */
export const REPLACING = { lookMs: 5, mostMs: 250 };

// recovery/

/** An entry that is pending was applied after its own time, by about as long as a sync takes. */
export const APPLYING_MS = 20;
/** No commit takes this long to apply, and no machine starts again in less. */
export const CLEARLY_LATER_MS = 1000;
/** A kernel writes its cache out by itself within this time, so a power cut tears no write that is older. */
export const WRITE_BACK_MS = 60_000;
/**
 * How long a file waits for an appender that has stopped. A copy would take it from a program that is writing it, and a
 * jump of the clock must not bring that on. So the process that makes such a copy has itself waited `witnessed`, which
 * is well within a command's time limit.
 */
export const APPENDER_WAIT_MS = { quiet: 3000, inUse: 60_000, witnessed: 30_000 };
/** A file that was written this recently is in use. */
export const IN_USE_MS = 1500;

// root/

/** A process that ships or follows writes its report at least this often, and counts as stopped after `silentMs`. */
export const REPORTING = { everyMs: 2000, silentMs: 6000 };
/** How often a flush reads the shippers' reports. Those may be other processes, which send no word. */
export const FLUSH_LOOK_MS = 25;
/** How often a busy reader checks that the root is the same. No state can be removed and made anew in this time. */
export const GLANCE_MS = 1;
/** How long a look at the root may take for a health check: less than such a check is usually given. */
export const ROOT_PROBE_MS = 500;

// rotation/

/** While a log is written and not rotated, its rotated files are looked at this often, for those that have expired. */
export const EXPIRED_LOGS_LOOK_MS = 60_000;

// state/

/** How long a silent client's last outcomes are kept, so that a batch which it sends again is not applied twice. */
export const CLIENT_REMEMBERED_MS = 24 * 3_600_000;
/** The same, for a file with a crowd of clients, whose row would otherwise grow large. */
export const CROWDED_REMEMBERED_MS = 10 * 60_000;
/** By so much the uptime may disagree with the clock, since some systems give it in whole seconds. */
export const UPTIME_SLACK_MS = 1000;

// watch/

/**
 * The least time between a watcher's polls. A slow poll is followed by a longer rest, so that a large tree takes a
 * small share of the time.
 */
export const WATCH_POLL_MS = 1000;
/** Events are gathered for this long, so that a busy file is not looked at for each commit. */
export const WATCH_GATHER_MS = 10;

// backup/

/** An entry that has been pending for longer has probably lost its owner. */
export const BACKUP_PENDING_MS = 1000;
/** How often a backup looks whether a pending entry has been applied, which takes about one sync. */
export const NOTE_PAUSE_MS = 2;
