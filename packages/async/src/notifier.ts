/** Wakes one waiter. A notice while nobody waits is kept, so none is lost between a check and the wait after it. */
export class Notifier {
  #isNotified = false;
  #wake: (() => void) | undefined;

  readonly notify = (): void => {
    this.#isNotified = true;
    this.#wake?.();
  };

  /** True if it was notified, false if the time ran out. */
  async wait(ms: number, { ref = true } = {}): Promise<boolean> {
    if (!this.#isNotified) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, Math.max(ms, 1));
        if (!ref) timer.unref();
      });
      clearTimeout(timer);
      this.#wake = undefined;
    }
    const wasNotified = this.#isNotified;
    this.#isNotified = false;
    return wasNotified;
  }
}
