import { hasCode } from "@untorn/protocol";
import { SETTLING_MS } from "../timings.ts";

/** How far a shipper has got: it knows that the target is this root's, and then that the target has had all of the root. */
export type Stage = "new" | "connected" | "current";

/** A file did not stand still for long enough, or its commit was held up. */
const isUnsettled = (error: unknown): boolean => hasCode(error, "BUSY", "VERSION_GONE");

/** The next try may succeed with no help. */
export const mayPass = (error: unknown): boolean => hasCode(error, "UNAVAILABLE") || isUnsettled(error);

/** Decides whether a shipper tries again after a turn that failed. */
export class Patience {
  /** The turns in a row that have failed. */
  failures = 0;
  readonly #isService: boolean;
  /** When a first or a last point, which cannot be left to a later turn, is given up. By `performance.now`. */
  #givesUpAt: number | undefined;

  constructor(isService: boolean) {
    this.#isService = isService;
  }

  succeeded(): void {
    [this.failures, this.#givesUpAt] = [0, undefined];
  }

  /** False if shipping must stop. Otherwise the failure is counted. */
  bears(error: unknown, stage: Stage, isLast: boolean): boolean {
    if (hasCode(error, "WRONG_ROOT", "UNSUPPORTED_FORMAT")) return false;
    const mayWait = stage === "current" || (this.#isService && (stage === "connected" || mayPass(error)));
    if ((!mayWait || isLast) && !this.#letsSettle(error)) return false;
    this.failures++;
    return true;
  }

  #letsSettle(error: unknown): boolean {
    this.#givesUpAt ??= performance.now() + SETTLING_MS;
    return isUnsettled(error) && performance.now() < this.#givesUpAt;
  }
}
