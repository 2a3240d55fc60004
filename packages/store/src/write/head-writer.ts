import { type Handle, writeAt } from "@untorn/disk";
import { encodeHead, HEAD, type Head, homeOf } from "../state/head.ts";
import type { Reign } from "./context.ts";

/**
 * Publishes one owner's heads. The first is renamed into place, which the fence guards, and the rest overwrite it.
 * So once a successor has published, whatever this owner writes goes to a file that has no name.
 */
export class HeadWriter {
  readonly #reign: Reign;
  readonly #turn: string;
  #home: string | undefined;
  #handle: Handle | undefined;

  constructor(reign: Reign, turn: string) {
    this.#reign = reign;
    this.#turn = turn;
  }

  async publish(head: Omit<Head, "turn" | "home">): Promise<void> {
    const { files, staging, folder } = this.#reign;
    this.#home ??= await homeOf(files.disk, folder);
    const bytes = encodeHead({ turn: this.#turn, home: this.#home, ...head });
    const staged = this.#handle ? undefined : staging.newPath();
    this.#handle ??= await files.create(staged as string);
    await writeAt(this.#handle, 0, bytes);
    if (files.disk.network) await this.#handle.syncData();
    if (staged !== undefined) await files.disk.rename(staged, `${folder}/${HEAD}`);
  }

  async sync(): Promise<void> {
    await this.#handle?.syncData();
  }

  async close(): Promise<void> {
    await this.#handle?.close();
  }
}
