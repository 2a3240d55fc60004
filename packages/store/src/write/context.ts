import type { PrivateFiles } from "@untorn/disk";
import type { Staging, Turns } from "@untorn/fence";
import type { Settings } from "../options.ts";
import type { Root } from "../root.ts";

/** A root that is ready for writing. */
export interface Writable {
  readonly root: Root;
  readonly settings: Settings;
  readonly files: PrivateFiles;
  readonly turns: Turns;
}

/** One file, for as long as one owner has it. */
export interface Reign extends Writable {
  /** With symlinks resolved. */
  readonly path: string;
  /** The file's state folder. */
  readonly folder: string;
  readonly staging: Staging;
}
