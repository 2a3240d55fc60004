import { namesIn, unless } from "@untorn/disk";
import type { Staging } from "@untorn/fence";
import { type Failure, randomId, type Step, TRANSACTIONS, UntornError } from "@untorn/protocol";
import type { Store } from "@untorn/store";

const MARK = "client-";
/** No client gets this far by counting its transactions. */
const PAST_ALL = 2 ** 52;

/**
 * Sends a follower's transactions, so that none lands once a successor has begun to look at the files.
 *
 * The owner commits them, so the follower's staging folder cannot stop one that is on its way. But the owner applies no
 * request whose client has had a later one answered. So a successor sends a later one in each earlier follower's name.
 */
export class MirrorClient {
  readonly #store: Store;
  readonly #staging: Staging;
  readonly #folder: string;
  readonly #id = randomId();
  #sequence = 0;

  /** `staging` has taken `folder` over. */
  constructor(store: Store, staging: Staging, folder: string) {
    this.#store = store;
    this.#staging = staging;
    this.#folder = folder;
  }

  /** Must come before this follower's first look at the files. */
  async shutOutEarlier(): Promise<void> {
    const { files } = await this.#store.layout.prepare();
    const own = MARK + this.#id;
    await files.mark(`${this.#folder}/${own}`);
    const marks = (await namesIn(files.disk, this.#folder)).filter((name) => name.startsWith(MARK) && name !== own);
    // A successor leaves its mark only after it has fenced this follower, so none of these is a successor's.
    await this.#staging.assertOurs();
    for (const mark of marks) {
      // A late transaction may begin beside the first of these. The second stands behind it, and no more can begin.
      // A refusal serves as well, since every outcome is in the journal.
      for (const number of [PAST_ALL, PAST_ALL + 1]) await this.#deliver(mark.slice(MARK.length), number, []);
      await unless(files.disk.unlink(`${this.#folder}/${mark}`), "ENOENT");
    }
  }

  /** Commits them all or none. */
  async send(writes: readonly Step[]): Promise<void> {
    await this.#staging.assertOurs();
    const failure = await this.#deliver(this.#id, ++this.#sequence, writes);
    if (failure) throw UntornError.from(failure);
  }

  async #deliver(client: string, number: number, writes: readonly Step[]): Promise<Failure | undefined> {
    const requests = [{ op: "transaction", writes, isMirrored: true }] as const;
    const batch = { path: TRANSACTIONS, client, first: number, settled: number - 1, sentAt: Date.now(), requests };
    const answer = await this.#store.deliver(batch, { isNew: true }).answer;
    const outcome = answer.kind === "outcomes" ? answer.outcomes[0] : undefined;
    if (!outcome)
      throw new UntornError("INTERNAL", "A standby's transaction got no outcome. Please report this as a bug.");
    return outcome.kind === "refused" ? outcome.failure : undefined;
  }
}
