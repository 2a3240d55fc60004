// Makes one change to a JSON file, in a process that has done nothing else.
import { open } from "@untorn/client";
import { answerRequests } from "../../support/requests.ts";
import { changeOf, type Document, JSON_CASES, type JsonCase } from "../json-cases.ts";
import { residentOf } from "../resident.ts";

export interface JsonWork {
  readonly root: string;
  readonly path: string;
  readonly name: string;
  readonly call: "updateJson" | "update";
}

const handlers = {
  async run({ root, path, name, call }: JsonWork) {
    const jsonCase = JSON_CASES[name] as JsonCase;
    const change = changeOf(jsonCase);
    const files = await open(root);
    await files.update("warm-up", () => "");
    const [startedAt, processorBefore, residentBefore] = [
      performance.now(),
      process.cpuUsage(),
      process.memoryUsage.rss(),
    ];
    if (call === "updateJson") await files.updateJson<Document>(path, (now) => change(now as Document));
    else
      await files.update(path, (now) => JSON.stringify(change(JSON.parse(now?.text() ?? "")), null, jsonCase.indent));
    const { user, system } = process.cpuUsage(processorBefore);
    const used = {
      ms: performance.now() - startedAt,
      processorMs: (user + system) / 1000,
      megabytes: (residentOf(process.pid).peak - residentBefore) / 1e6,
    };
    await files.close();
    return used;
  },
};
export type JsonWriterRequests = typeof handlers;

answerRequests(handlers);
console.log("ready");
