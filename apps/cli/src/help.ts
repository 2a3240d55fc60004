/** The end of a command's help: for each purpose, the lines to type. */
export function examples(byPurpose: Record<string, string | string[]>): string {
  const blocks = Object.entries(byPurpose).map(([purpose, lines]) =>
    [`# ${purpose}`, lines].flat().reduce((block, line) => `${block}\n  ${line}`, ""),
  );
  return `\nExamples:${blocks.join("\n")}`;
}
