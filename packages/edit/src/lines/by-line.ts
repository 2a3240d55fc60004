import type { Edit } from "@untorn/protocol";

const BY_LINE = new Set<Edit["op"]>(["insertLine", "replaceLine", "deleteLines", "joinLines", "lineEndings"]);

export function goesByLine(edit: Edit): boolean {
  if (edit.op === "replace") return edit.regex === true;
  if (edit.op !== "truncate") return BY_LINE.has(edit.op);
  const { dropLines, keepLastLines } = edit as { dropLines?: number; keepLastLines?: number };
  return dropLines !== undefined || keepLastLines !== undefined;
}
