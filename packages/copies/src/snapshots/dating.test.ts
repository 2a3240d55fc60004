import { addVersions, noHistory } from "@untorn/store";
import fc from "fast-check";
import { expect, test } from "vitest";
import { noteAt } from "./dating.ts";
import type { Note } from "./notes.ts";

const commit = fc.record({
  kind: fc.constantFrom("append", "rewrite", "remove"),
  writes: fc.integer({ min: 1, max: 3 }),
  laterMs: fc.integer({ min: 0, max: 2 }),
  isRetained: fc.boolean(),
});

/** The file after each commit, with the history as the store would have it then. */
function play(commits, mostVersions: number) {
  const states = [{ time: 0, note: { writes: 0 } as Note, history: noHistory }];
  for (const { kind, writes, laterMs, isRetained } of commits) {
    const last = states[states.length - 1];
    const old = last.note.content;
    const [time, version] = [last.time + laterMs, last.note.writes + writes];
    const grows = kind === "append" && old !== undefined;
    const generation = grows ? old.generation : `g${version}`;
    const content = kind === "remove" ? undefined : { generation, size: version, modifiedAt: time };
    // Rewrites that one commit replaced leave no trace.
    const sizes = Array.from({ length: kind === "append" ? writes : 1 }, (_, back) => version - back).reverse();
    const retiring = old && !grows && isRetained ? [{ generation: old.generation, size: old.size, at: time }] : [];
    const retired = [...last.history.retired, ...retiring];
    const spans = addVersions(last.history.spans, { version, content }, sizes.slice(-mostVersions), mostVersions);
    const note = { writes: version, content: content && { ...content, version, etag: `"${generation}-${version}"` } };
    states.push({ time, note, history: { spans, retired } });
  }
  return states;
}

test("a history gives what the file was at a time, or says that it cannot", () => {
  const answers = { dated: 0, open: 0 };
  const picks = fc.tuple(fc.nat(), fc.nat(), fc.nat(), fc.nat());
  const property = fc.property(
    fc.array(commit, { minLength: 1, maxLength: 8 }),
    fc.constantFrom(1, 3, 100),
    picks,
    (commits, mostVersions, [when, first, second, read]) => {
      const states = play(commits, mostVersions);
      const time = when % (states[states.length - 1].time + 1);
      const truth = states.findLastIndex((state) => state.time <= time);
      const after = truth + (second % (states.length - truth));
      const { history } = states[after + (read % (states.length - after))];

      const found = noteAt(time, states[first % (truth + 1)].note, states[after].note, history);
      answers[found ? "dated" : "open"]++;
      if (found) expect(found.content).toEqual(states[truth].note.content);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
  expect(answers.dated).toBeGreaterThan(answers.open);
  expect(answers.open).toBeGreaterThan(0);
});
