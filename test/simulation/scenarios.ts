import { newLeaseId, type Request } from "@untorn/protocol";
import type { StoreOptions } from "@untorn/store";
import { deliverAllAgain } from "./audit.ts";
import { sleep } from "./machine/clock.ts";
import type { PowerCut } from "./machine/filesystem.ts";
import type { Step } from "./machine/process-disk.ts";
import type { Process } from "./process.ts";
import { FILE, PATH, type World } from "./world.ts";

export interface Scenario {
  readonly name: string;
  readonly options?: StoreOptions;
  /** Most of its steps are another scenario's too, so one seed need not pause at them all. */
  readonly isVariant?: boolean;
  /** Sets the scene, undisturbed, and gives the work whose steps are interfered with. */
  arrange(world: World): Promise<() => Promise<unknown>>;
}

/** More than a sector, so that it can be torn. */
const text = (letter: string, bytes = 700): string => letter.repeat(bytes);
const append = (letter: string, bytes?: number) => ({ op: "append", body: text(letter, bytes) }) as const;
const rewrite = (letter: string, bytes?: number) => ({ op: "rewrite", body: text(letter, bytes) }) as const;
const remove: Request = { op: "remove" };
const keyed = (letter: string, count: number): Request[] =>
  Array.from({ length: count }, (_, index) => ({ ...append(letter, 1), key: letter + index }));

function found(world: World): void {
  world.change("replace", text("0", 1300));
  world.filesystem.find(FILE).change({ mode: 0o640 });
  world.history.firstMode = 0o640;
  world.filesystem.syncAll();
}

/** An owner of a file with a mode of its own, whose last append is in the journal alone. */
async function busyOwner(world: World): Promise<Process> {
  found(world);
  const owner = await world.start("owner");
  await owner.write(append("a"));
  return owner;
}

/** The kernel writes back when it likes, and here has left a whole head on the disk that is now out of date. */
async function ownerWithStaleHead(world: World): Promise<Process> {
  const owner = await busyOwner(world);
  world.filesystem.syncAll();
  await owner.write(append("b"));
  return owner;
}

function byOwner(name: string, work: (owner: Process) => Promise<unknown>, options?: StoreOptions): Scenario {
  const arrange = async (world: World) => {
    const owner = await busyOwner(world);
    return () => work(owner);
  };
  return { name, options, arrange };
}

/** The work of the next process to come, after `before` has ended the last. */
function bySuccessor(name: string, before: (owner: Process, world: World) => Promise<unknown>): Scenario {
  const arrange = async (world: World) => {
    await before(await busyOwner(world), world);
    return async () => (await world.start("successor")).write(append("s"));
  };
  return { name, arrange };
}

/** Kills the owner just before the first step that `isLast` picks. */
function dieIn(world: World, work: () => Promise<unknown>, isLast: (step: Step) => boolean): Promise<void> {
  return new Promise((resolve) => {
    world.interference = (process, step) => {
      if (!isLast(step)) return "go";
      world.interference = undefined;
      resolve();
      return process.kill();
    };
    void work();
  });
}

const syncsJournal = ({ call }: Step): boolean => call === "syncData";
const touchesFile = ({ call, path }: Step): boolean => path === FILE && (call === "write" || call === "rename");

function afterCut(name: string, cut: PowerCut, work: (owner: Process, world: World) => Promise<unknown>): Scenario {
  return bySuccessor(`recovery of ${name}`, async (owner, world) => {
    await work(owner, world);
    world.cutPower(cut);
  });
}

function afterOutside(how: Parameters<World["change"]>[0]): Scenario {
  return bySuccessor(`a write after another program's ${how}`, async (owner, world) => {
    await owner.close();
    world.change(how, text("o"));
    world.filesystem.syncAll();
  });
}

const NOTHING: PowerCut = { names: 0, bytes: 0 };

const main: readonly Scenario[] = [
  {
    name: "the first write to a new root",
    arrange: async (world) => async () => {
      const owner = await world.start("owner");
      await owner.write(append("a"));
      await owner.close();
    },
  },
  {
    name: "the first write to a file that another program made",
    async arrange(world) {
      found(world);
      const owner = await world.start("owner");
      return () => owner.write(append("a"));
    },
  },
  byOwner("appends", async (owner) => {
    await owner.write(append("b"), { ...append("c", 30), key: "c" });
    await owner.write(append("d", 1100));
  }),
  byOwner("a rewrite and an append to it", async (owner) => {
    await owner.write(rewrite("b"));
    await owner.write(append("c"));
  }),
  byOwner(
    "rewrites that push a generation out of the history",
    async (owner) => {
      await owner.write(rewrite("b"));
      await owner.write(rewrite("c"), append("d"));
    },
    { history: { generations: 1 } },
  ),
  byOwner("an atomic append", (owner) => owner.write({ ...append("b"), atomic: true })),
  byOwner("an edit", (owner) => owner.write({ op: "edit", edits: [{ op: "prepend", text: text("b") }] })),
  byOwner("a refusal, a remove and a new file", async (owner) => {
    await owner.write({ ...rewrite("b"), ifAbsent: true });
    await owner.write(remove);
    await owner.write(append("c"));
  }),
  byOwner("a spooled append", async (owner) => owner.write({ op: "append", body: await owner.spool(text("b")) })),
  byOwner("a spooled rewrite", async (owner) => owner.write({ op: "rewrite", body: await owner.spool(text("b")) })),
  byOwner("a write under a lease", async (owner) => {
    const lease = newLeaseId(PATH);
    await owner.write({ op: "acquire", lease, mode: "exclusive", ttlMs: 300, waitMs: 60_000, holder: "owner" });
    await owner.write({ ...append("b"), lease }, { op: "release", lease });
  }),
  {
    name: "coming to rest",
    async arrange(world) {
      const owner = await ownerWithStaleHead(world);
      return async () => {
        while (owner.disk.openPaths().length > 0) await sleep(100);
      };
    },
  },
  {
    name: "moving keys into a table",
    async arrange(world) {
      const owner = await busyOwner(world);
      await owner.write(...keyed("k", 260));
      return () => owner.close();
    },
  },
  {
    name: "a handover between live owners",
    async arrange(world) {
      const owner = await busyOwner(world);
      await owner.write(rewrite("b"));
      const next = await world.start("next");
      return () => next.write(append("c"));
    },
  },
  bySuccessor("a takeover from an owner that died before its sync", (owner, world) =>
    dieIn(world, () => owner.write(append("b")), syncsJournal),
  ),
  afterCut("appends", { names: 0.5, bytes: 0.5 }, (owner) => owner.write(append("b", 1500))),
  afterCut("a rewrite", NOTHING, (owner) => owner.write(rewrite("b"), append("c"))),
  {
    name: "recovery of a new file",
    async arrange(world) {
      await (await world.start("owner")).write(append("a"));
      world.cutPower(NOTHING);
      return () => world.start("successor");
    },
  },
  {
    name: "a write on top of what another program did not sync",
    async arrange(world) {
      const owner = await world.start("owner");
      await owner.store.prepare();
      world.change("replace", text("o"));
      await owner.write(append("a"));
      return () => owner.write(append("b"));
    },
  },
  afterOutside("overwrite"),
];

const variants: readonly Scenario[] = [
  byOwner("a rewrite too large for the journal", (owner) => owner.write(rewrite("b", 270_000))),
  {
    name: "a handover to a process with nothing new to write",
    async arrange(world) {
      await ownerWithStaleHead(world);
      const next = await world.start("next");
      return async () => {
        await deliverAllAgain(world, next);
        await next.close();
      };
    },
  },
  bySuccessor("a takeover from an owner that died before its rename", (owner, world) =>
    dieIn(world, () => owner.write(rewrite("b")), touchesFile),
  ),
  afterCut("a remove", NOTHING, (owner) => owner.write(remove)),
  afterCut("a spooled rewrite", NOTHING, async (owner, world) => {
    const body = await owner.spool(text("b"));
    await dieIn(world, () => owner.write({ op: "rewrite", body }), touchesFile);
  }),
  bySuccessor("recovery of a file that another program wrote over", async (_, world) => {
    world.cutPower(NOTHING);
    const { content } = world.filesystem.find(FILE);
    content.write(Buffer.from(text("o")), content.size);
    content.sync();
    world.history.conflicting = world.bytes();
  }),
  afterOutside("replace"),
  afterOutside("append"),
  afterOutside("remove"),
];

export const scenarios: readonly Scenario[] = [...main, ...variants.map((each) => ({ ...each, isVariant: true }))];
