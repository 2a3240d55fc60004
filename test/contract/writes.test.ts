import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { limits } from "@untorn/protocol";
import { expect, test } from "vitest";
import { bytesOf, contract, count, gate, onDisk, refused, textOf, way } from "./contract.ts";

contract((name) => {
  test("a receipt says where the bytes went, and a read after it shows them", async () => {
    const first = await way.writer.append("new/folder/a.csv", "id\n");
    const second = await way.writer.append("new//folder/./a.csv", "é\n");
    expect(first).toMatchObject({ path: "new/folder/a.csv", version: 1, offset: 0, size: 3 });
    expect(second).toMatchObject({ path: "new/folder/a.csv", version: 2, offset: 3, size: 6 });
    expect(await way.files.read("new/folder/a.csv")).toMatchObject({ version: 2, etag: second.etag, size: 6 });
    expect(String(await bytesOf("new/folder/a.csv"))).toBe("id\né\n");
  });

  test("calls keep their order without being awaited, across batches", async () => {
    const lines = count(limits.batchRequests + 500).map((n) => `${n}\n`);
    const receipts = await Promise.all(lines.map((line) => way.writer.append("order.log", line)));
    expect(receipts.map((receipt) => receipt.version)).toEqual(lines.map((_, index) => index + 1));
    expect(await textOf("order.log")).toBe(lines.join(""));
  });

  test("writes of every kind keep their order, behind a slow stream and around a refusal", async () => {
    const { writer } = way;
    const slow = gate();
    async function* stream() {
      await slow.opened;
      yield "b";
    }
    const calls = Promise.allSettled([
      writer.append("mixed", "gone"),
      writer.remove("mixed"),
      writer.rewrite("mixed", "a"),
      writer.append("mixed", stream()),
      writer.rewrite("mixed", "never", { ifAbsent: true }),
      writer.append("./mixed", Buffer.from("c"), { atomic: true }),
      writer.edit("mixed", [{ op: "prepend", text: ">" }]),
      writer.append("mixed", "d"),
    ]);
    await writer.append("beside-mixed", "another file is not held up");
    slow.open();
    const versions = (await calls).map((call) => (call.status === "fulfilled" ? call.value.version : call.reason.code));
    expect(versions).toEqual([1, 2, 3, 4, "VERSION_CONFLICT", 5, 6, 7]);
    expect(await textOf("mixed")).toBe(">abcd");
  });

  test("several clients' lines are each there once, in their client's order", async () => {
    const writers = await Promise.all(count(3).map(() => way.newWriter()));
    const write = async (writer, who) => {
      for (const round of count(10)) {
        await Promise.all(count(20).map((n) => writer.append("shared.log", `${who} ${round * 20 + n}\n`)));
      }
    };
    await Promise.all(writers.map(write));
    const lines = (await textOf("shared.log")).split("\n");
    for (const who of count(3)) {
      expect(lines.filter((line) => line.startsWith(`${who} `))).toEqual(count(200).map((n) => `${who} ${n}`));
    }
  });

  test("what the caller changes after the call does not change the write", async () => {
    const bytes = Buffer.from("one");
    const edits = [{ op: "prepend" as const, text: "1:" }];
    const calls = [way.writer.append("copied", bytes), way.writer.edit("copied", edits)];
    bytes.write("two");
    edits[0].text = "2:";
    await Promise.all(calls);
    async function* refilled() {
      yield bytes;
      yield bytes.fill("!");
    }
    await way.writer.append("copied", refilled());
    expect(await textOf("copied")).toBe("1:onetwo!!!");
  });

  test("a condition holds only for the version that it names", async () => {
    const { writer } = way;
    const { etag } = await writer.rewrite("state", "1", { ifAbsent: true });
    await refused(writer.rewrite("state", "x", { ifAbsent: true }), "VERSION_CONFLICT", /"state"/);
    const rivals = await Promise.allSettled(count(5).map((n) => writer.rewrite("state", `${n}`, { ifMatch: etag })));
    expect(rivals.filter((rival) => rival.status === "fulfilled")).toHaveLength(1);
    await refused(writer.append("state", "x", { ifMatch: etag }), "VERSION_CONFLICT");
    await refused(writer.remove("state", { ifMatch: etag }), "VERSION_CONFLICT");
    await refused(writer.rewrite("no-state", "x", { ifMatch: "*" }), "VERSION_CONFLICT");
    expect(await textOf("state")).toBe("0");
  });

  test("a key gives the first receipt again, to any client and after a restart", async () => {
    const first = await way.writer.append("keyed", "once\n", { key: "order-42" });
    await way.writer.append("keyed", "between\n");
    expect(await (await way.newWriter()).append("keyed", "once\n", { key: "order-42" })).toEqual(first);
    await way.restart();
    expect(await way.writer.append("keyed", Readable.from(["on", "ce\n"]), { key: "order-42" })).toEqual(first);
    await refused(way.writer.append("keyed", "other\n", { key: "order-42" }), "KEY_REUSED");
    expect(await textOf("keyed")).toBe("once\nbetween\n");
  });

  test("a version never goes back, not even after a remove", async () => {
    const { etag } = await way.writer.rewrite("removed", "x");
    expect(await way.writer.remove("removed")).toMatchObject({ version: 2, size: 0 });
    await refused(way.files.read("removed"), "NOT_FOUND", /"removed"/);
    await expect(bytesOf("removed")).rejects.toMatchObject({ code: "ENOENT" });
    await refused(way.writer.remove("removed"), "NOT_FOUND");
    expect(await way.writer.rewrite("removed", "x")).toMatchObject({ version: 3 });
    await refused(way.writer.rewrite("removed", "y", { ifMatch: etag }), "VERSION_CONFLICT");
  });

  test("large bytes, streams and empty bodies arrive whole", async () => {
    const bytes = randomBytes(limits.spoolAboveBytes + 70_000);
    await way.writer.rewrite("large.bin", bytes);
    await way.writer.rewrite("large-copy.bin", createReadStream(onDisk("large.bin")));
    await way.writer.append("large-copy.bin", new Blob([bytes]).stream());
    expect((await bytesOf("large-copy.bin")).equals(Buffer.concat([bytes, bytes]))).toBe(true);
    const part = await way.files.readStream("large.bin", { start: 10, end: 19 });
    expect([part.size, await buffer(part)]).toEqual([bytes.length, bytes.subarray(10, 20)]);
    expect(await way.writer.rewrite("large.bin", Readable.from([]))).toMatchObject({ size: 0, version: 2 });
  });

  test("text takes the file's encoding however large it is, and however it is cut into chunks", async () => {
    const large = `x${"😀".repeat(limits.spoolAboveBytes / 2)}`;
    await way.writer.rewrite("wide.txt", Buffer.from("\ufeffa", "utf16le"));
    await way.writer.append("wide.txt", large);
    await way.writer.append("wide.txt", Readable.from(["\ud83d", "\ude00"]));
    expect((await bytesOf("wide.txt")).equals(Buffer.from(`\ufeffa${large}😀`, "utf16le"))).toBe(true);
  });

  test("a stream that fails writes nothing, gives its own error, and lets the next write through", async () => {
    const broken = new Error("the source broke");
    async function* stream() {
      yield Buffer.alloc(limits.spoolAboveBytes + 1);
      throw broken;
    }
    const calls = await Promise.allSettled([
      way.writer.rewrite("broken", stream()),
      way.writer.rewrite("broken", createReadStream(onDisk("no such file"))),
      way.writer.append("broken", "next"),
    ]);
    expect(calls).toMatchObject([{ reason: broken }, { reason: { code: "ENOENT" } }, { value: { version: 1 } }]);
    expect(await textOf("broken")).toBe("next");
  });

  if (name === "Redis")
    test("more than Redis may carry is refused", async () => {
      const bytes = Buffer.alloc(limits.inlineWriteBytes + 1);
      await refused(way.writer.rewrite("huge", bytes), "TOO_LARGE", /HTTP/);
      await refused(way.writer.rewrite("huge", Readable.from([bytes])), "TOO_LARGE", /HTTP/);
    });

  test("a submitted write keeps its order, and its job can be awaited and looked up", async () => {
    const { writer } = way;
    const [good, , bad] = await Promise.all([
      writer.submit({ op: "append", path: "jobs", data: "1" }),
      writer.append("jobs", "2"),
      writer.submit({ op: "rewrite", path: "jobs", data: "3", ifAbsent: true }),
    ]);
    const receipt = await good.wait();
    expect(receipt).toMatchObject({ version: 1, size: 1 });
    await refused(bad.wait(), "VERSION_CONFLICT");
    expect(await writer.job(good.id)).toEqual({ id: good.id, state: "committed", receipt });
    expect(await writer.job(bad.id)).toMatchObject({ state: "refused", error: { code: "VERSION_CONFLICT" } });
    await refused(writer.job("0".repeat(20)), "NOT_FOUND");
    await (await writer.submit({ op: "edit", path: "jobs", edits: [{ op: "prepend", text: "0" }] })).wait();
    expect(await textOf("jobs")).toBe("012");
  });
});
