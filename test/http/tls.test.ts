import { once } from "node:events";
import { copyFile } from "node:fs/promises";
import { connect as connectTcp } from "node:net";
import { startApi } from "@untorn/api";
import { connect } from "@untorn/client";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificate } from "../support/certificates.ts";
import { runCli, spawnServer } from "../support/cli.ts";
import { scratchFolder } from "../support/scratch.ts";

async function connected(url, ca) {
  const files = await connect(url, { ca, token: "secret" });
  onTestFinished(() => files.close());
  return files;
}

test("serve speaks HTTPS, takes a new certificate at SIGHUP, and keeps the old one if the new is no good", async () => {
  const [folder, root] = [scratchFolder(), scratchFolder()];
  const [first, second] = await Promise.all(["first", "second"].map((name) => makeCertificate(folder, name)));
  const args = ["--tls-cert", first.certFile, "--tls-key", first.keyFile, "--token", "secret"];
  const server = await spawnServer({ root, args });
  onTestFinished(async () => void (await server.kill()));
  const untrusted = { code: "UNAVAILABLE", message: expect.stringMatching(/certificate.*authority/) };
  const early = await connected(server.url, first.cert);
  await early.append("a", "1");
  await expect(connect(server.url)).rejects.toMatchObject(untrusted);
  await expect(connect(server.url.replace("https", "http"))).rejects.toMatchObject({ code: "UNAVAILABLE" });

  await copyFile(second.certFile, first.certFile);
  server.signal("SIGHUP");
  await server.printed(/the key is not that of the certificate.*kept the old one/);
  await (await connected(server.url, first.cert)).append("a", "2");

  await copyFile(second.keyFile, first.keyFile);
  server.signal("SIGHUP");
  await server.printed(/reloaded the certificate/);
  await expect(connected(server.url, first.cert)).rejects.toMatchObject(untrusted);
  await early.append("a", "3");
  const cat = await runCli(["cat", "a", "--url", server.url, "--token", "secret", "--ca", second.certFile]);
  expect(cat).toMatchObject({ code: 0, stdout: "123" });

  // A client that never begins its handshake must not keep the server from stopping.
  const mute = connectTcp(Number(new URL(server.url).port), "127.0.0.1").on("error", () => {});
  await once(mute, "connect");
  await early.read("a");
  expect(await server.stop()).toMatchObject({ code: 0 });
});

test("a certificate that cannot be used is refused at start", async () => {
  const root = scratchFolder();
  const { cert, key } = await makeCertificate(root, "server");
  for (const tls of [{ cert }, { cert: "", key: "" }, { cert: key, key: cert }, null]) {
    await expect(startApi({ root, port: 0, tls })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  }
});
