/**
 * What the `untorn` package exports: three ways in, one error, and their types. A name that is released here stays.
 * index.ts is the door for this workspace's own apps, and promises nothing.
 */
export type {
  ByteRange,
  Edit,
  ErrorCode,
  ErrorDetails,
  FileLeases,
  JobState,
  LeaseMode,
  ListEntry,
  ListOptions,
  ListPage,
  Manifest,
  ReadOptions,
  ReadStreamOptions,
  Receipt,
  RetainedVersion,
  SnapshotCheck,
  SnapshotFile,
  SnapshotOptions,
  SnapshotSummary,
  VersionInfo,
  VersionStream,
} from "@untorn/protocol";
export { errorCodes, limits, UntornError } from "@untorn/protocol";
export type { QueueOptions } from "@untorn/queue";
export type { StoreEvent, StoreOptions } from "@untorn/store";
export type { ConnectOptions } from "./connect.ts";
export { connect } from "./connect.ts";
export { connectQueue } from "./connect-queue.ts";
export type {
  AppendOptions,
  Data,
  Files,
  FileVersion,
  Job,
  Lease,
  LeaseOptions,
  Submission,
  Transformer,
  UpdateOptions,
  Updater,
  WaitOptions,
  WriteOptions,
  Writer,
} from "./files.ts";
export { open } from "./open.ts";
