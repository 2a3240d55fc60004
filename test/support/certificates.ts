import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

/** A new self-signed certificate, which is therefore its own authority. Needs `openssl`. */
export async function makeCertificate(folder: string, name: string, altNames = "IP:127.0.0.1") {
  const [certFile, keyFile] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  await promisify(execFile)("openssl", [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"],
    ...["-subj", `/CN=untorn-${name}`, "-addext", `subjectAltName=${altNames}`, "-keyout", keyFile, "-out", certFile],
  ]);
  return { certFile, keyFile, cert: await readFile(certFile, "utf8"), key: await readFile(keyFile, "utf8") };
}
