import { createHash } from "node:crypto";
import { once } from "node:events";
import { lstatSync, mkdirSync, rmdirSync, unlinkSync } from "node:fs";
import { connect, createServer, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import { errnoOf, processLimit, type Stat } from "@untorn/disk";
import type { Root } from "../root.ts";

/** A stream of bytes to another process on this host. It keeps neither process alive. */
export interface Connection {
  /** Called once, before anything is sent. */
  listen(onData: (bytes: Buffer) => void, onClose: () => void): void;
  send(bytes: Buffer): void;
  /** What has been sent still arrives. */
  close(): void;
}

/** How the processes that have a root open reach its owner. Nothing here is needed for safety. */
export interface Sockets {
  /**
   * Accepts connections for the turn with this name, until the function that it gives is called. Never rejects.
   * `isShared` says that some other process on this root has been found to have another folder for temporary files.
   */
  listen(name: string, accept: (connection: Connection) => void, isShared: boolean): Promise<() => void>;
  /** "dead" means that the turn's process has ended. */
  connect(name: string): Promise<Connection | "dead" | "unreachable">;
  /** Clears away what a turn's process has left. */
  forget(name: string): void;
}

export const noSockets: Sockets = { listen: async () => () => {}, connect: async () => "unreachable", forget() {} };

/** Of the messages. Two releases that differ in it do not find each other's sockets, and so take turns. */
export const PROTOCOL = 1;
/** What macOS allows, less the closing NUL. Linux allows four more. */
const SOCKET_PATH_BYTES = 103;

/** Node removes a socket when its server is closed, and `process.exit` closes none. */
const listening = new Set<string>();

function removeSocket(path: string): void {
  try {
    unlinkSync(path);
  } catch {}
}

function removeAllSockets(): void {
  listening.forEach(removeSocket);
}

/** The owner acts with its own rights, so whoever can enter the folder must have the same. */
function isPrivate(folder: string): boolean {
  try {
    const stat = lstatSync(folder);
    return stat.isDirectory() && stat.uid === process.geteuid?.() && (stat.mode & 0o077) === 0;
  } catch {
    return false;
  }
}

export function connectionOf(socket: Socket): Connection {
  // The end of the stream follows any error, and says all that there is to know.
  socket.unref().on("error", () => {});
  return {
    listen(onData, onClose) {
      socket.on("data", onData);
      // A sender looks at the disk between connecting and listening, and the owner may die meanwhile.
      if (socket.destroyed) process.nextTick(onClose);
      else socket.on("close", onClose);
    },
    send: (bytes) => void socket.write(bytes),
    close: () => socket.destroySoon(),
  };
}

async function listenAt(path: string, accept: (connection: Connection) => void): Promise<Server | undefined> {
  try {
    mkdirSync(dirname(path), 0o700);
  } catch {}
  if (!isPrivate(dirname(path))) return undefined;
  const server = createServer((socket) => accept(connectionOf(socket))).on("error", () => {});
  // Without `exclusive`, a worker of Node's cluster module would listen through its primary.
  const isListening = once(server.unref().listen({ path, exclusive: true }), "listening");
  if (!(await isListening.catch(() => false))) return undefined;
  if (listening.size === 0) process.on("exit", removeAllSockets);
  listening.add(path);
  return server.on("close", () => {
    if (listening.delete(path) && listening.size === 0) process.off("exit", removeAllSockets);
  });
}

/**
 * A socket is in /tmp, where it is in no backup's way, and its path is short. Processes in containers share the root
 * and not /tmp, so once such a process has been met there is a second socket in the root.
 */
export function localSockets(root: Root, served: Stat): Sockets {
  const inRoot = (): string => `${root.owner}/sockets-${process.geteuid?.()}`;

  function pathsOf(name: string): string[] {
    // A copy of a live root names the same turn, and its writes must not reach the original's owner.
    const same = [PROTOCOL, served.device, served.inode, process.getgroups?.().sort(), processLimit("file size")];
    const file = createHash("sha256").update(`${name} ${process.getegid?.()} ${same}`).digest("base64url").slice(0, 16);
    const paths = [`/tmp/untorn-${process.geteuid?.()}/${file}`, `${inRoot()}/${file}`];
    // On a shared filesystem another host's socket would look like a dead process's.
    return paths.filter((path, index) => Buffer.byteLength(path) <= SOCKET_PATH_BYTES && !(index && root.disk.network));
  }

  function removeFolderInRoot(): void {
    if (root.disk.network) return;
    try {
      rmdirSync(inRoot());
    } catch {}
  }

  return {
    async listen(name, accept, isShared) {
      const paths = pathsOf(name).slice(0, isShared ? 2 : 1);
      const servers = await Promise.all(paths.map((path) => listenAt(path, accept)));
      return () => {
        for (const server of servers) server?.close();
        if (isShared) removeFolderInRoot();
      };
    },

    async connect(name) {
      for (const path of pathsOf(name)) {
        if (!isPrivate(dirname(path))) continue;
        const socket = connect(path);
        try {
          await once(socket, "connect");
          return connectionOf(socket);
        } catch (error) {
          if (errnoOf(error) === "ECONNREFUSED") return "dead";
        }
      }
      return "unreachable";
    },

    forget(name) {
      pathsOf(name).forEach(removeSocket);
      removeFolderInRoot();
    },
  };
}
