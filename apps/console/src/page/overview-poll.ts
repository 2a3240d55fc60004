import { type Activity, activitySince, type Overview, type WorkerReport } from "@untorn/protocol/overview";
import { useRef } from "preact/hooks";
import { read } from "./api.ts";
import { type Loaded, useLoaded } from "./hooks.ts";

const EVERY_MS = 1000;
const KEPT_SECONDS = 300;
/** After a longer silence, as when the tab was hidden, the plots show a gap and not a mean over it. */
const GAP_SECONDS = 10;

export interface Sample extends Partial<Activity> {
  /** Seconds since 1970. */
  readonly at: number;
}

export interface SampledOverview extends Overview {
  /** Oldest first. The last is of now. */
  readonly samples: readonly Sample[];
  /** The reports that the last sample was measured against. */
  readonly earlier?: readonly WorkerReport[];
}

export type OverviewPoll = Loaded<SampledOverview | undefined>;

function withSample(last: SampledOverview | undefined, overview: Overview): SampledOverview {
  const at = Date.now() / 1000;
  const kept = last?.samples.filter((sample) => sample.at < at && sample.at > at - KEPT_SECONDS) ?? [];
  const earlier = at - (kept.at(-1)?.at ?? 0) < GAP_SECONDS ? last?.workload?.workers : undefined;
  const activity = earlier && overview.workload && activitySince(earlier, overview.workload.workers);
  return { ...overview, earlier, samples: [...kept, { at, ...activity }] };
}

/** The overview, each second, with its recent past. The server keeps no history, so that it can be idle. */
export function useOverviewPoll(isPermitted: boolean): OverviewPoll {
  const last = useRef<SampledOverview | undefined>(undefined);
  async function load(): Promise<SampledOverview | undefined> {
    if (isPermitted) last.current = withSample(last.current, await read<Overview>("v1/overview"));
    return last.current;
  }
  return useLoaded("poll", load, isPermitted ? EVERY_MS : undefined);
}
