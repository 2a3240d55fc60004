import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

interface Props {
  verb: string;
  question: string;
  /** What will follow from it. */
  children: ComponentChildren;
  onConfirm(): void;
}

/** A button for what cannot be undone. The browser's dialog holds the keyboard, closes on Escape and gives it back. */
export function Confirm({ verb, question, children, onConfirm }: Props) {
  const [isAsking, setAsking] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), [isAsking]);
  function confirm(): void {
    dialog.current?.close();
    onConfirm();
  }
  return (
    <>
      <button type="button" onClick={() => setAsking(true)}>
        {verb}
      </button>
      {isAsking && (
        <dialog ref={dialog} aria-label={question} onClose={() => setAsking(false)}>
          <h2>{question}</h2>
          <p>{children}</p>
          <div class="row end">
            <button type="button" onClick={() => dialog.current?.close()}>
              Cancel
            </button>
            <button type="button" class="danger" onClick={confirm}>
              {verb}
            </button>
          </div>
        </dialog>
      )}
    </>
  );
}
