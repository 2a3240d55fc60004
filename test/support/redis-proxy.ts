import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { pipeline, Transform } from "node:stream";

const HOST = "127.0.0.1";

export interface RedisProxy {
  readonly url: string;
  readonly port: number;
  /** New connections go to this port. Those that are open stay where they are, as when a DNS name is changed. */
  leadTo(port: number): void;
  connectionsTo(port: number): number;
  close(): Promise<void>;
}

/** One direction of a link, whose speed all its connections share. */
function throttle(bytesPerSecond: number): () => Transform {
  let freeAt = 0;
  return () =>
    new Transform({
      transform(chunk: Buffer, _encoding, done) {
        freeAt = Math.max(freeAt, performance.now()) + (chunk.length * 1000) / bytesPerSecond;
        setTimeout(() => done(null, chunk), freeAt - performance.now());
      },
    });
}

/** A loopback address in front of a test's Redis. */
export async function startProxy(firstPort: number, bytesPerSecond?: number): Promise<RedisProxy> {
  let target = firstPort;
  const open = new Map<Socket, number>();
  const [up, down] = bytesPerSecond ? [throttle(bytesPerSecond), throttle(bytesPerSecond)] : [];
  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect({ host: HOST, port: target, noDelay: true });
    const end = (): void => {
      open.delete(client);
      client.destroy();
      redis.destroy();
    };
    open.set(client, target);
    pipeline([client, ...(up ? [up()] : []), redis], end);
    pipeline([redis, ...(down ? [down()] : []), client], end);
  });
  await once(server.listen(0, HOST), "listening");
  const { port } = server.address() as AddressInfo;
  return {
    url: `redis://${HOST}:${port}`,
    port,
    leadTo(next) {
      target = next;
    },
    connectionsTo: (port) => [...open.values()].filter((each) => each === port).length,
    async close() {
      for (const client of open.keys()) client.destroy();
      await once(server.close(), "close");
    },
  };
}
