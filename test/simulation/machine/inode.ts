import type { Stat } from "@untorn/disk";
import { Content } from "./content.ts";

export type Attributes = Pick<Stat, "mode" | "uid" | "gid" | "mtimeNs" | "ctimeNs">;

export class Inode {
  readonly kind: "file" | "folder" | "link";
  readonly number: number;
  readonly birthNs: bigint;
  attributes: Attributes;
  durableAttributes: Attributes;
  content = new Content();
  /** Of a symlink. */
  target = "";
  readonly entries = new Map<string, Inode>();
  readonly durableEntries = new Map<string, Inode>();
  links = 0;
  handles = 0;

  constructor(kind: Inode["kind"], number: number, birthNs: bigint, attributes: Attributes) {
    this.kind = kind;
    this.number = number;
    this.birthNs = birthNs;
    this.attributes = attributes;
    this.durableAttributes = attributes;
  }

  /** Every change moves `ctime`, even that of a name, which has no other attribute to show for it. */
  change(attributes: Partial<Attributes>, now: bigint): void {
    this.attributes = { ...this.attributes, ...attributes, ctimeNs: now };
  }

  /** Its bytes, or a folder's names, have changed. */
  touch(now: bigint): void {
    this.change({ mtimeNs: now }, now);
  }

  sync(): void {
    this.content.sync();
    this.durableAttributes = this.attributes;
  }

  stat(): Stat {
    const { kind, birthNs, links } = this;
    return {
      ...this.attributes,
      kind,
      birthNs,
      links,
      device: 1n,
      inode: BigInt(this.number),
      size: this.content.size,
    };
  }
}
