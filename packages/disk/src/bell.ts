/** Wakes one sleeper. A ring while nobody sleeps is kept, so none is lost between a check and the sleep after it. */
export class Bell {
  #rung = false;
  #wake: (() => void) | undefined;

  readonly ring = (): void => {
    this.#rung = true;
    this.#wake?.();
  };

  /** True if it was rung, false if the time ran out. */
  async sleep(ms: number, { ref = true } = {}): Promise<boolean> {
    if (!this.#rung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, Math.max(ms, 1));
        if (!ref) timer.unref();
      });
      clearTimeout(timer);
      this.#wake = undefined;
    }
    const rung = this.#rung;
    this.#rung = false;
    return rung;
  }
}
