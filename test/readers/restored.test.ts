import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { filesBy, spellAll } from "./clients.ts";

const LARGER_THAN_CHECKSUM = 17 * 1024 * 1024;

describe.each([
  ["touch", "touch -d tomorrow log"],
  ["a restore from tar", "tar -cf log.tar log && mv log old && tar -xf log.tar && rm old log.tar"],
])("after %s, a consumer that was up to date gets only what is new", (_, script) => {
  test.each([
    ["untorn", 10],
    ["another program", 10],
    ["untorn", LARGER_THAN_CHECKSUM],
    ["another program", LARGER_THAN_CHECKSUM],
  ])("of a file that %s wrote, with %i bytes", async (writer, bytes) => {
    const { files, root, at } = await filesBy("embedded");
    const content = Buffer.alloc(bytes, "line\n");
    await (writer === "untorn" ? files.append("log", content) : writeFileSync(at("log"), content));
    await files.consumers.ack("log", "mailer", (await files.stat("log")).cursor);
    execFileSync("sh", ["-ec", script], { cwd: root });
    const news = () => spellAll(files.consume("log", "mailer", { live: false }));
    expect((await news()).slice(0, 30)).toBe("");
    await files.append("log", "new");
    expect((await news()).slice(0, 30)).toBe("new");
  });
});
