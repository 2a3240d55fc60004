const TEXT = "text/plain; charset=utf-8";
const textExtensions =
  "txt log csv tsv md conf cfg ini toml yaml yml jsonl ndjson sql sh html htm xhtml xml svg js mjs cjs css";

/** Only types that a browser shows and never runs. Pages, scripts, styles and SVG are served as their source. */
const typeOfExtension = new Map([
  ...textExtensions.split(" ").map((extension) => [extension, TEXT] as const),
  ["json", "application/json"],
  ["png", "image/png"],
  ["jpg", "image/jpeg"],
  ["jpeg", "image/jpeg"],
  ["gif", "image/gif"],
  ["webp", "image/webp"],
  ["mp3", "audio/mpeg"],
  ["mp4", "video/mp4"],
  ["webm", "video/webm"],
]);

export function contentTypeOf(path: string): string {
  const dot = path.lastIndexOf(".");
  return (dot >= 0 && typeOfExtension.get(path.slice(dot + 1).toLowerCase())) || "application/octet-stream";
}
