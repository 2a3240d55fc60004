// Runs in each guest, and starts and signals processes there for the tests. Orders and reports are JSON lines.
import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { connect } from "node:net";
import { createInterface } from "node:readline";

export type Order = { readonly id: number } & (
  | { readonly kind: "spawn"; readonly file: string; readonly args: readonly string[]; readonly output: string }
  | { readonly kind: "signal"; readonly signal: NodeJS.Signals }
  /** With no text, the input ends. */
  | { readonly kind: "input"; readonly text?: string }
  | { readonly kind: "clock" }
);

/** A process has ended, or this is the guest's steady clock. */
export interface Report {
  readonly id: number;
  readonly code?: number | null;
  readonly signal?: NodeJS.Signals | null;
  readonly steadyMs?: number;
}

const socket = connect(7000 + Number(process.argv[2]), "10.0.1.254").setNoDelay();
const children = new Map<number, ChildProcess>();
const report = (message: Report) => socket.write(`${JSON.stringify(message)}\n`);

for await (const line of createInterface({ input: socket })) {
  const order: Order = JSON.parse(line);
  const { id } = order;
  const child = children.get(id);
  if (order.kind === "clock") report({ id, steadyMs: Number(process.hrtime.bigint()) / 1e6 });
  else if (order.kind === "signal") child?.kill(order.signal);
  else if (order.kind === "input" && order.text === undefined) child?.stdin?.end();
  else if (order.kind === "input") child?.stdin?.write(order.text);
  else {
    // A write to the exchange folder leaves the guest before it returns, so the guest's death loses no output.
    const outputs = ["out", "err"].map((stream) => openSync(`${order.output}.${stream}`, "w"));
    const started = spawn(order.file, order.args, { stdio: ["pipe", ...outputs] });
    for (const output of outputs) closeSync(output);
    started.stdin?.on("error", () => {});
    started.on("error", () => report({ id, code: 127, signal: null }));
    children.set(
      id,
      started.on("exit", (code, signal) => report({ id, code, signal })),
    );
  }
}
