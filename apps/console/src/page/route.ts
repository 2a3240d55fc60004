import { useEffect, useState } from "preact/hooks";

/** Where the user is. It is all in the address, so every view can be linked to and Back works. */
export interface Route {
  readonly view: string;
  readonly query: URLSearchParams;
}

export function linkTo(view: string, query: Record<string, string> = {}): string {
  const fields = String(new URLSearchParams(query)).replaceAll("%2F", "/");
  return `#/${view}${fields && `?${fields}`}`;
}

function currentRoute(): Route {
  const [, view = "", query] = /^#\/([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { view, query: new URLSearchParams(query) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const moved = (): void => setRoute(currentRoute());
    addEventListener("hashchange", moved);
    moved();
    return () => removeEventListener("hashchange", moved);
  }, []);
  return route;
}
