import { messageOf, UntornError } from "@untorn/protocol";
import { within } from "./deadline.ts";
import type { Link } from "./link.ts";
import { script } from "./script.ts";
import { noWorker } from "./steps/inquire.ts";

/** A probe must hear "no" before its own patience ends. */
const READY_WITHIN_MS = 1000;

export type Readiness = { ready: true } | { ready: false; reason: string };

const bind = script("return bindRoot(ARGV[1])");

// A script, because that reaches the node of a cluster that holds this fleet's keys.
const describe = script("return call('INFO', 'memory') .. call('INFO', 'persistence')");

// Only a write shows that Redis takes writes: it may be full, a replica, or unable to save.
const probe = script(`
call('SET', prefix .. 'probe', '')
call('DEL', prefix .. 'probe')
return { liveWorkers(), ARGV[1] ~= '' and bindRoot(ARGV[1]) or '' }
`);

export function wrongRoot(link: Link, ours: string, bound: string): UntornError {
  return new UntornError(
    "WRONG_ROOT",
    `The fleet "${link.keys.namespace}" on ${link.label} serves the root with id ${bound}, and this root has id ` +
      `${ours}. Mount the fleet's root here, or use another namespace. To move the fleet to this root on purpose, ` +
      `stop its workers and API servers, then run: redis-cli DEL '${link.keys.root}'`,
    { details: { fleetRoot: bound, root: ours } },
  );
}

export async function checkRoot(link: Link, rootId: string): Promise<void> {
  const bound = String(await link.ask(link.run<Buffer>(bind, [rootId])));
  if (bound !== rootId) throw wrongRoot(link, rootId, bound);
}

export async function warningsOf(link: Link): Promise<string[]> {
  const info = String(await link.ask(link.run<Buffer>(describe, [])));
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
  const policy = field("maxmemory_policy");
  const warnings: string[] = [];
  if (policy !== undefined && policy !== "noeviction") {
    warnings.push(
      `${link.label} evicts keys when it is full (${policy}), which can lose writes that were accepted and have no ` +
        'receipt yet. Set "maxmemory-policy noeviction".',
    );
  }
  if (field("aof_enabled") === "0") {
    warnings.push(
      `${link.label} keeps no append-only file, so a restart can lose writes that were accepted and have no receipt ` +
        'yet. Set "appendonly yes".',
    );
  }
  return warnings;
}

export async function readinessOf(link: Link, rootId: string | undefined): Promise<Readiness> {
  const unready = (reason: string): Readiness => ({ ready: false, reason });
  try {
    const [workers, bound] = await within(READY_WITHIN_MS, link.run<[number, Buffer]>(probe, [rootId ?? ""]));
    if (rootId !== undefined && String(bound) !== rootId) {
      return unready(messageOf(wrongRoot(link, rootId, String(bound))));
    }
    return workers > 0 ? { ready: true } : unready(noWorker(link));
  } catch (error) {
    return unready(link.explain(error));
  }
}
