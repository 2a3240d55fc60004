import { open } from "@untorn/client";
import { workloads } from "./workloads.ts";

/** Runs workloads at full speed until standard input ends. Arguments: the root, then their names. */
const [root, ...names] = process.argv.slice(2);
const files = await open(root);
let running = true;
process.stdin.resume().on("end", () => {
  running = false;
});
await Promise.all(
  names.map(async (name) => {
    for (let n = 0; running; n++) {
      await workloads[name].step(files, n);
      if (n === 10) console.log(`${name} is under way`);
    }
  }),
);
await files.close();
