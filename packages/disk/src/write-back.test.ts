import { expect, test } from "vitest";
import { isLittleUnwritten, writeBack } from "./write-back.ts";

const meminfo = (dirty: number, writeback: number): string =>
  `MemTotal:  8000000 kB\nDirty:  ${dirty} kB\nWriteback:  ${writeback} kB\nWritebackTmp:  0 kB\n`;

test("a filesystem is written back only while little is known to be unwritten", () => {
  expect(isLittleUnwritten(meminfo(8000, 100))).toBe(true);
  expect(isLittleUnwritten(meminfo(900_000, 0))).toBe(false);
  expect(isLittleUnwritten(meminfo(0, 900_000))).toBe(false);
  expect(isLittleUnwritten("MemTotal:  8000000 kB\n")).toBe(false);
});

test.for(["/no/such/folder", "no\0path"])("a write-back that fails is no error (%j)", async (folder) => {
  await expect(writeBack(folder)).resolves.toBe(false);
});
