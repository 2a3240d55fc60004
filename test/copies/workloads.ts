import type { Files } from "@untorn/client";

export type Texts = Record<string, string>;

/** Steps that are each sent after the receipt of the one before, so that an instant is the state after some step. */
export interface Workload {
  step(files: Files, n: number): Promise<unknown>;
  /** The files after `steps` steps. */
  after(steps: number): Texts;
  /** How many steps these files say were made, if they are an instant. */
  stepsIn(texts: Texts): number;
}

const range = (length: number) => Array.from({ length }, (_, index) => index);
const highest = (texts: Texts) =>
  Object.values(texts).reduce((most, text) => Math.max(most, Number(text.trim().split("\n").at(-1))), -1);

/** Appends or rewrites `width` files in turn, against the order in which a walk meets them. */
function inTurn(folder: string, width: number, op: "append" | "rewrite"): Workload {
  const pathOf = (n: number) => `${folder}/${String(width - (n % width)).padStart(4, "0")}`;
  return {
    step: (files, n) => files[op](pathOf(n), `${n}\n`),
    after(steps) {
      const texts: Texts = {};
      for (const n of range(steps)) texts[pathOf(n)] = `${(op === "append" && texts[pathOf(n)]) || ""}${n}\n`;
      return texts;
    },
    stepsIn: (texts) => highest(texts) + 1,
  };
}

const spooled = (n: number) => `spool/${n % 5}/${n}`;
const baton = (n: number) => `baton/${(n * 3) % 7}/held`;

export const workloads: Record<string, Workload> = {
  appends: inTurn("appends", 6, "append"),
  rewrites: inTurn("rewrites", 6, "rewrite"),
  wide: inTurn("wide", 150, "rewrite"),
  /** Never stops making new files. Every other one starts with versions that leave no trace in its history. */
  spool: {
    step: (files, n) => Promise.all(range(1 + (n % 2)).map(() => files.rewrite(spooled(n), `${n}\n`))),
    after: (steps) => Object.fromEntries(range(steps).map((n) => [spooled(n), `${n}\n`])),
    stepsIn: (texts) => highest(texts) + 1,
  },
  /** Makes the next file and then removes the last, so there is always one, and two looks may both miss it. */
  baton: {
    step: (files, n) =>
      n % 2 === 0
        ? files.rewrite(baton(n / 2), `${n}\n`)
        : n > 1
          ? files.remove(baton((n - 3) / 2))
          : files.stat(baton(0)),
    after(steps) {
      const newest = Math.floor((steps - 1) / 2);
      const held = steps % 2 === 1 && newest > 0 ? [newest - 1, newest] : [newest];
      return Object.fromEntries(held.map((turn) => [baton(turn), `${2 * turn}\n`]));
    },
    stepsIn: (texts) => Math.max(0, highest(texts)) + (Object.keys(texts).length === 2 ? 1 : 2),
  },
};
