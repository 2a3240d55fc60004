export interface Finding {
  /** What is `damaged` stops writes until it is mended. A `notice` stops nothing. */
  readonly level: "damaged" | "notice";
  /** The user's file, or else the part of the root's state that is meant. */
  readonly path: string;
  readonly problem: string;
  readonly remedy: string;
}

const MEND = 'Run "untorn verify --mend"';

export function damagedPart(path: string, problem: string): Finding {
  const remedy = `${MEND}, which keeps what can still be read of it, and the part itself in .untorn/rescued. A retry with a key that is lost would be applied again.`;
  return { level: "damaged", path, problem, remedy };
}

export function inDoubt(path: string): Finding {
  const remedy = `${MEND}, which takes the file as it is on disk. Then check the file's last writes.`;
  return { level: "damaged", path, problem: "the record of its last writes may be among what is damaged", remedy };
}

export function unrecovered(path: string): Finding {
  const problem = "its last owner stopped with commits that may be in the journal only";
  return { level: "notice", path, problem, remedy: `Open the root with any command, or ${MEND.toLowerCase()}.` };
}

export function behind(path: string): Finding {
  const problem = "it lacks commits that are in the journal, and could not be written";
  return { level: "notice", path, problem, remedy: "Read the file to see why. Its next read or write tries again." };
}

export function linkedTwice(path: string): Finding {
  const remedy = "Replace it with a copy (cp, then mv).";
  return { level: "notice", path, problem: "it has a second hard link, so writes to it are refused", remedy };
}

export function rescued(path: string): Finding {
  const problem = "it holds bytes that were set aside in a recovery or a mend";
  return { level: "notice", path, problem, remedy: "Take what you need from it, then remove it." };
}
