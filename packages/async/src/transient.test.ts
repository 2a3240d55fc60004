import fc from "fast-check";
import { expect, test } from "vitest";
import { TransientMap, TransientSet } from "./transient.ts";

test("a transient map holds what a Map holds, in the same order, across its moves", () => {
  const step = fc.tuple(fc.boolean(), fc.nat(40));
  const property = fc.property(fc.array(step, { minLength: 600, maxLength: 900 }), (steps) => {
    const [ours, model] = [new TransientMap<number, number>(), new Map<number, number>()];
    for (const [index, [isSet, key]] of steps.entries()) {
      if (isSet) for (const map of [ours, model]) map.set(key, index);
      else expect(ours.delete(key)).toBe(model.delete(key));
    }
    expect([ours.size, ...ours.values()]).toEqual([model.size, ...model.values()]);
  });
  fc.assert(property, { seed: 1, numRuns: 10 });
});

test("a loop does not meet an item that was deleted after the set had moved under it", () => {
  const set = new TransientSet<number>();
  for (const item of [1, 2, 3]) set.add(item);
  const met: number[] = [];
  for (const item of set) {
    met.push(item);
    for (let count = 0; count < 1000; count++) set.add(item);
    set.delete(2);
  }
  expect(met).toEqual([1, 3]);
});
