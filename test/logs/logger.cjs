// A cluster of processes that log numbered lines. Each says on standard output which it has seen to be durable.
const cluster = require("node:cluster");
const { writeSync } = require("node:fs");

const { library, processes, lines, options } = JSON.parse(process.argv[2]);
const who = process.pid;

function withPino() {
  const pino = require("pino");
  const logger = pino(pino.transport({ target: "untorn/pino", options }));
  let n = 0;
  if (lines) {
    while (n < lines) logger.info({ who, n: n++ }, "é😀");
    process.exit(0);
  }
  const burst = () => {
    for (const end = n + 20; n < end; ) logger.info({ who, n: n++ }, "é😀");
    logger.flush((error) => {
      if (error) throw error;
      writeSync(1, `${who} ${n}\n`);
      setTimeout(burst, 10);
    });
  };
  burst();
  process.stdin.on("end", () => process.exit(0)).resume();
}

async function withWinston() {
  const winston = require("winston");
  const files = await require("untorn").open(options.root);
  const stream = files.createWriteStream(options.path, { lines: true, rotate: options.rotate });
  const transport = new winston.transports.Stream({ stream });
  const logger = winston.createLogger({ transports: [transport] });
  for (let n = 0; n < lines; n++) logger.info("é😀", { who, n });
  transport.on("finish", () => files.close().then(() => process.exit(0)));
  logger.end();
}

if (cluster.isPrimary && processes > 1) {
  for (let count = 0; count < processes; count++) cluster.fork();
  cluster.on("exit", (_, code) => {
    process.exitCode ||= code;
  });
} else if (library === "pino") withPino();
else withWinston();
