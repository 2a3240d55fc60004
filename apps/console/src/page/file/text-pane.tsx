import type { ComponentChildren, Ref } from "preact";

interface Props {
  label: string;
  children: ComponentChildren;
  boxRef?: Ref<HTMLElement>;
  onScroll?(): void;
}

/** A file's text, in a box that scrolls. */
export function TextPane({ label, children, boxRef, onScroll }: Props) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard scrolls only what it can reach.
    <section class="text-pane" aria-label={label} tabIndex={0} ref={boxRef} onScroll={onScroll}>
      <pre>{children}</pre>
    </section>
  );
}
