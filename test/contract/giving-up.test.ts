import { Readable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { Random } from "../support/random.ts";
import { contract, count, textOf, way } from "./contract.ts";

contract((name) => {
  test("whenever calls are given up, each that has a receipt is there once and in order, and none that was disowned", async () => {
    const random = new Random(1);
    const { writer, files } = way;
    const rival = await way.newWriter();
    const kinds = [
      (line, options) => writer.append("log", line, options),
      (line, options) => writer.append("log", Readable.from([line]), options),
      async (line, options) => (await writer.submit({ op: "append", path: "log", data: line, ...options })).wait(),
      ...(name === "Redis"
        ? []
        : count(2).map(() => (line, options) => files.update("log", (now) => now.text() + line, options))),
    ];
    await writer.rewrite("log", "");

    const calls = [];
    const holds = [];
    for (const round of count(30)) {
      if (round % 10 === 5) holds.push(rival.withLease("log", () => delay(10), { ttlMs: 600_000 }));
      const burst = count(6).map((n) => {
        const ms = 1 + random.below(12);
        const options = random.pick([{}, { timeoutMs: ms }, { signal: AbortSignal.timeout(ms) }]);
        return random
          .pick(kinds)(`${round * 6 + n}\n`, options)
          .then(
            () => "committed",
            (error) => {
              expect(error.code, error.message).toMatch(/TIMEOUT|ABORTED/);
              return error.mayApply ? "unknown" : "disowned";
            },
          );
      });
      calls.push(...burst);
      await (round % 3 === 0 ? Promise.all(burst) : delay(1));
    }
    const fates = await Promise.all(calls);
    await Promise.all([...holds, writer.append("log", "end")]);

    const found = (await textOf("log")).split("\n").slice(0, -1).map(Number);
    const committed = count(fates.length).filter((n) => fates[n] === "committed");
    expect(found.filter((n) => fates[n] !== "unknown")).toEqual(committed);
    expect(new Set(found).size).toBe(found.length);
    expect(committed.length).toBeLessThan(fates.length);
  });
});
