/**
 * What a backup needs of a root: its changes between two commits, and a way to give a restored root its state.
 * Nothing else in the store imports this, so a program that does not back up loads none of it.
 */
export type { MirroredStep } from "../decide/step.ts";
export { tickMsOf } from "../read/checked-reader.ts";
export { type BackupReport, isAtWork, readReports } from "../root/backup-reports.ts";
export { type Role, readRole, refusalBy, saveJson } from "../root/role.ts";
export { makeFolders, Root } from "../root/root.ts";
export { decodeRow } from "../state/codec.ts";
export { type Identity, identityOf } from "../state/file-state.ts";
export {
  byKind,
  type Check,
  either,
  fields,
  isBoolean,
  isCount,
  isNumber,
  isText,
  listOf,
  maybe,
  oneOf,
  parseAs,
} from "../state/json-shape.ts";
export { isKeyName, pathIn } from "../state/keys.ts";
export { newestOf, olderThan, type Rotated } from "../state/rotation.ts";
export type { Floor, Row } from "../state/row.ts";
export { byName, type Item } from "../tables/format.ts";
export { expiry, merge, type Runs } from "../tables/merge.ts";
export { isRowOrKey } from "../tables/stored-rows.ts";
export { REPORTING } from "../timings.ts";
export { Changes, type Instant } from "./changes.ts";
export { installState, type RestoredFile, type RestoredState, setRole } from "./install.ts";
export type { FileAtInstant, Sighting } from "./sighting.ts";
