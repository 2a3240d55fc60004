import { useState } from "preact/hooks";
import { useAction } from "../hooks.ts";
import { Outcome } from "../parts/states.tsx";
import { linkTo } from "../route.ts";
import { send } from "./send.ts";

export function Move({ path }: { path: string }) {
  const [to, setTo] = useState(path);
  const [overwrite, setOverwrite] = useState(false);
  const action = useAction();

  async function move(): Promise<undefined> {
    const body = JSON.stringify({ writes: [{ op: "move", path, to, overwrite }] });
    await send({ method: "POST", route: "v1/transactions", body });
    location.assign(linkTo("files", { path: to }));
  }

  return (
    <form class="stack" onSubmit={action.onSubmit(move)}>
      <label>
        New path, from the root
        <input
          class="name"
          spellcheck={false}
          autocapitalize="off"
          required
          value={to}
          onInput={(event) => setTo(event.currentTarget.value)}
        />
      </label>
      <div class="row spread">
        <label class="check">
          <input type="checkbox" checked={overwrite} onChange={() => setOverwrite(!overwrite)} />
          Replace a file that has that name
        </label>
        <button type="submit" class="primary" aria-busy={action.isBusy}>
          Move
        </button>
      </div>
      <Outcome of={action} />
    </form>
  );
}
