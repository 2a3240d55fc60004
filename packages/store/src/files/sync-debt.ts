/**
 * What of one file a power cut could still undo. It keeps counts and not flags, since a checkpoint syncs the file while
 * commits go on changing it: a sync covers only what was counted when it began.
 */
export class SyncDebt {
  #writes = 0;
  #syncedWrites = 0;
  /** The last of those writes that was made while a descriptor was open. */
  #witnessedWrites = 0;
  #renames = 0;
  #syncedRenames = 0;
  #hasNewFolders = false;

  get hasBytes(): boolean {
    return this.#syncedWrites !== this.#writes;
  }

  /** Only a sync through the descriptor that was open then would hear that these had failed. */
  get hasWitnessedBytes(): boolean {
    return this.#syncedWrites < this.#witnessedWrites;
  }

  get hasName(): boolean {
    return this.#syncedRenames !== this.#renames;
  }

  /** The folders above it may be as new as its name. */
  get hasNewFolders(): boolean {
    return this.#hasNewFolders;
  }

  addBytes(): void {
    this.#writes++;
  }

  addWitnessedBytes(): void {
    this.#witnessedWrites = ++this.#writes;
  }

  addName(isNew: boolean): void {
    this.#renames++;
    this.#hasNewFolders ||= isNew;
  }

  /** For a sync of the bytes that begins now. Gives the function to call once it has succeeded. */
  coverBytes(): () => void {
    const writes = this.#writes;
    return () => {
      this.#syncedWrites = writes;
    };
  }

  /** The same for a sync of the folders. Those may overlap. */
  coverName(): () => void {
    const renames = this.#renames;
    return () => {
      this.#syncedRenames = Math.max(this.#syncedRenames, renames);
      this.#hasNewFolders &&= renames !== this.#renames;
    };
  }
}
