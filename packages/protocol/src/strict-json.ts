const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;
const STRING_OR_COMMENT = new RegExp(`${STRING}|(//[^\\r\\n]*|/\\*.*?\\*/)`, "gs");
const STRING_OR_LAST_COMMA = new RegExp(`${STRING}|[[{]\\s*,|(,)(?=\\s*[\\]}])`, "gs");

const blank = (match: string, extra: string | undefined): string => (extra ? " ".repeat(match.length) : match);

/** Comments and trailing commas become spaces, so that the places in a parser's message are still right. */
export function toStrictJson(text: string): string {
  return text.replace(STRING_OR_COMMENT, blank).replace(STRING_OR_LAST_COMMA, blank);
}
