import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { append, newFolder, send, storeAt } from "../store/roots.ts";
import { realDisk } from "../support/scratch.ts";

test.each(["EPERM", "EACCES", "ENOTSUP", "EISDIR"])(
  "a disk that refuses links with %s is refused for that",
  async (code) => {
    const root = newFolder();
    const disk = { ...realDisk, link: () => Promise.reject(Object.assign(new Error(code), { code })) };
    const store = await storeAt(root, {}, { disk });
    const refusal = { code: "UNSUPPORTED_FILE", message: expect.stringMatching(/no hard links/), mayApply: false };
    await expect(store.prepare()).rejects.toMatchObject(refusal);
    await expect(send(store, "a", append("x"))).rejects.toMatchObject(refusal);
    expect(readdirSync(root)).toEqual([".untorn"]);
  },
);
