import type { WorkerCounters } from "@untorn/queue";
import type { StoreEvent } from "@untorn/store";

export function newCounters(): WorkerCounters {
  return { commits: 0, writes: 0, bytes: 0, commitMs: 0, takeovers: 0, fenced: 0, leaseWaits: 0, faults: 0 };
}

export function count(counters: WorkerCounters, event: StoreEvent): void {
  if (event.kind === "commit") {
    counters.commits++;
    counters.writes += event.writes;
    counters.bytes += event.bytes;
    counters.commitMs += event.ms;
  } else if (event.kind === "takeover") counters.takeovers++;
  else if (event.kind === "fenced") counters.fenced++;
  else if (event.kind === "lease-wait") counters.leaseWaits++;
  else if (event.kind === "fault") counters.faults++;
}
