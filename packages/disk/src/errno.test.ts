import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { expect, test } from "vitest";
import { errnoOf } from "./errno.ts";

test.skipIf(process.platform === "win32").each(["ESTALE", "EDQUOT", "ENOENT"] as const)(
  "%s is known by its name, whatever Node calls it",
  (name) => {
    const code = getSystemErrorName(-constants.errno[name]);
    expect(errnoOf(Object.assign(new Error(code), { code }))).toBe(name);
  },
);
