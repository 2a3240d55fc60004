// Loaded into a real worker with --import. It dies, freezes or fails when it is about to put a certain word on disk.
import fs from "node:fs";

const { writeSync } = fs;
let frozen = false;

fs.writeSync = (fd, data, ...rest) => {
  const bytes = Buffer.from(data);
  if (fd > 2 && bytes.includes("POISON")) process.kill(process.pid, "SIGKILL");
  if (fd > 2 && bytes.includes("FREEZE") && !frozen) {
    frozen = true;
    writeSync(2, "frozen\n");
    process.kill(process.pid, "SIGSTOP");
  }
  // The word names an errno, and a file that keeps the fault alive for as long as it exists.
  const [, code, cause] = /FAIL (\w+) (\S+)\n/.exec(fd > 2 ? bytes.toString("latin1") : "") ?? [];
  if (code && fs.existsSync(cause)) throw Object.assign(new Error(code), { code });
  return writeSync(fd, data, ...rest);
};
