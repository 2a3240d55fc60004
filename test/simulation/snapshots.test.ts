import { TRANSACTIONS } from "@untorn/protocol";
import { expect, test } from "vitest";
import { changes, seeds } from "./trials.ts";
import { PATH, ROOT, World } from "./world.ts";

const CUTS = [
  { names: 0, bytes: 0 },
  { names: 1, bytes: 0 },
  { names: 0.5, bytes: 0.5 },
];

test.for(seeds())(
  "a power cut at any step leaves a snapshot whole or absent, and keeps one that was made (seed %i)",
  async (seed) => {
    const world = new World({ seed });
    const cuts = [];
    const made = [];
    const cut = () => {
      for (const each of CUTS) cuts.push({ left: world.ifPowerWereCut(each, seed + cuts.length), made: [...made] });
    };
    await world.run(async () => {
      const owner = await world.start("owner");
      await owner.write({ op: "append", body: "a".repeat(700) });
      world.interference = (_, step) => {
        if (changes(step)) cut();
        return "go";
      };
      // The second finds the file unchanged, and may share the first one's copy.
      const snapshots = owner.snapshots();
      for (const name of ["first", "second"]) made.push((await snapshots.create({ name })).name);
      cut();
    });

    for (const { left, made } of cuts) {
      await left.run(async () => {
        const snapshots = (await left.start("reader")).snapshots();
        const names = (await snapshots.list()).map(({ name }) => name);
        expect(names).toEqual(expect.arrayContaining(made));
        for (const name of names) {
          expect(await snapshots.verify(name)).toMatchObject({ ok: true });
          expect((await snapshots.manifest(name)).files).toMatchObject([{ path: PATH, version: 1, size: 700 }]);
        }
      });
    }
  },
);

test.for(seeds())("a snapshot at any step of a transaction has all of it or none (seed %i)", async (seed) => {
  const world = new World({ seed });
  const found = new Set();
  await world.run(async () => {
    const owner = await world.start("owner");
    await owner.write({ op: "append", body: "a" });
    // By another program, so they have had no write.
    for (const name of ["removed", "source"]) world.filesystem.make(`${ROOT}/${name}`, "file", 0o644);
    const onlooker = await world.start("onlooker");
    const snapshots = onlooker.snapshots();
    const look = async () => {
      const { files } = await onlooker.persist(() => snapshots.create({}));
      found.add(files.map(({ path, size }) => `${path}:${size}`).join());
    };
    world.interference = async (_, step) => {
      if (step.call === "rename" || step.call === "write") await world.background(look());
      return "go";
    };
    const writes = [
      { op: "remove", path: "removed" },
      { op: "move", path: "source", to: "done" },
      { op: "rewrite", path: "new", body: "n" },
      { op: "append", path: PATH, body: "b" },
    ];
    const requests = [{ op: "transaction", writes }];
    await owner.ask({ path: TRANSACTIONS, client: "c", first: 1, settled: 0, sentAt: Date.now(), requests });
    await look();
  });
  expect([...found]).toEqual([`${PATH}:1,removed:0,source:0`, `done:0,${PATH}:2,new:1`]);
});
