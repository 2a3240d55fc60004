// Takes the standalone lock, and then does as each line of its input says.
import fs from "node:fs";
import { createInterface } from "node:readline";
import { acquire } from "../../../packages/lease/src/standalone/index.ts";

const { file, options, user } = JSON.parse(process.argv[2] ?? "");
if (user) {
  // While this process may still read the checkout.
  await import("proper-lockfile");
  process.setgid?.(user);
  process.setuid?.(user);
}
const lock = await acquire(file, options);
lock.signal.addEventListener("abort", () => console.log(`signalled ${lock.signal.reason.code}`));
console.log(`held ${lock.token}`);

/** Stops at the last moment at which a check could have been made, and at the first at which it is too late. */
function stopBeforeRename(): void {
  const { rename } = fs.promises;
  fs.promises.rename = (source, target) => {
    fs.writeSync(1, "stopping\n");
    process.kill(process.pid, "SIGSTOP");
    return rename(source, target);
  };
}

async function* neverEnding(text: string) {
  yield text;
  console.log("streaming");
  await new Promise(() => {});
}

for await (const line of createInterface({ input: process.stdin })) {
  const [verb, text = ""] = line.split(" ");
  if (verb === "stop-and-replace") stopBeforeRename();
  const data = verb === "stream" ? neverEnding(text) : text;
  const done = verb === "release" ? lock.release() : lock.replace(data, { allowOwnerChange: verb === "take" });
  console.log(`${verb}: ${await done.then(() => "done").catch((error) => error.code)}`);
}
