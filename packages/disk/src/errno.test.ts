import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { diskError, errnoOf } from "./errno.ts";

test.skipIf(process.platform === "win32").each(["ESTALE", "EDQUOT", "ENOENT"] as const)(
  "%s is known by its name, whatever Node calls it",
  (name) => {
    const code = getSystemErrorName(-constants.errno[name]);
    expect(errnoOf(Object.assign(new Error(code), { code }))).toBe(name);
  },
);

test("a system error from another realm is known too", () => {
  expect(errnoOf(runInNewContext('Object.assign(new Error("gone"), { code: "ENOENT" })'))).toBe("ENOENT");
});

test.for([
  ["MODULE_NOT_FOUND", "INTERNAL"],
  ["ERR_MODULE_NOT_FOUND", "INTERNAL"],
  ["ERR_INVALID_ARG_TYPE", "INTERNAL"],
  ["ERR_ACCESS_DENIED", "PERMISSION_DENIED"],
  ["ERR_WORKER_INIT_FAILED", "BUSY"],
])("Node's own %s is %s, with its cause, and is not blamed on the disk", ([own, code]) => {
  const cause = Object.assign(new Error("what Node said"), { code: own });
  expect(diskError("a", cause)).toMatchObject({ code, cause, message: expect.stringContaining("what Node said") });
});
