import Fastify from "fastify";
import { requirePeer } from "../peers.ts";

const { root } = JSON.parse(process.argv[2] ?? "");
const app = Fastify().register(requirePeer("@fastify/static"), { root, prefix: "/v1/files/" });
console.log(`ready ${await app.listen({ host: "127.0.0.1", port: 0 })}`);
