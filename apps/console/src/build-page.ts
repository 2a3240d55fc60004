import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type Plugin } from "esbuild";

const folder = fileURLToPath(new URL("page", import.meta.url));

export interface Page {
  readonly html: string;
  /** For `Content-Security-Policy`. */
  readonly policy: string;
  readonly etag: string;
}

const sha256 = (text: string): string => createHash("sha256").update(text).digest("base64");

/** The licence of every library that has code in the page. */
function licencesOf(inputs: readonly string[]): string {
  const libraries = new Set(inputs.flatMap((input) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []));
  const texts = Array.from(libraries, (library) => {
    const read = (name: string): string => readFileSync(join(folder, library, name), "utf8");
    const { name, version } = JSON.parse(read("package.json"));
    return `${name} ${version}\n\n${read("LICENSE").trim()}`;
  });
  return texts.sort().join("\n\n\n");
}

/** Only this very script and these very styles may run. Not even the server's own files may, since users write them. */
function policyFor(script: string, styles: string): string {
  return [
    "default-src 'none'",
    `script-src 'sha256-${sha256(script)}'`,
    `style-src 'sha256-${sha256(styles)}'`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; ");
}

/** `plugins` find our own packages where no workspace is linked, as in an install from git. */
export async function buildPage(plugins: Plugin[] = []): Promise<Page> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: folder,
    entryPoints: ["main.tsx", "styles/all.css"],
    outdir: ".",
    write: false,
    bundle: true,
    minify: true,
    metafile: true,
    target: ["chrome123", "firefox120", "safari17.5"],
    loader: { ".svg": "dataurl" },
    plugins,
    logLevel: "silent",
  });
  const output = (ending: string): string => outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? "";
  const [script, styles] = [output(".js"), output(".css")];
  const icon = encodeURIComponent(readFileSync(join(folder, "icon.svg"), "utf8"));
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>untorn</title>
<link rel="icon" href="data:image/svg+xml,${icon}">
<style>${styles}</style>
<noscript>The console needs JavaScript. "untorn status" shows its overview in a terminal.</noscript>
<div id="console"></div>
<script>${script}</script>
<!--
This page holds these libraries.

${licencesOf(Object.keys(metafile.inputs))}
-->
</html>
`;
  return { html, policy: policyFor(script, styles), etag: `"${sha256(html)}"` };
}
