// Loaded into a real worker with --import. It dies, or freezes, when it is about to put a certain word on disk.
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
  return writeSync(fd, data, ...rest);
};
