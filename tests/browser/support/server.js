// The `orgs` binary, run as its users run it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const binary = process.env.ORGS_BIN ?? fileURLToPath(new URL("../../../target/debug/orgs", import.meta.url));

/** The developer's own settings, a database among them, must not reach a test's server. */
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith("ORGS_") || name === "ORGS_MONGOD"),
);

async function start(args, env, announcement) {
  const child = spawn(binary, [...args, "--listen", "127.0.0.1:0"], { env: { ...inherited, ...env } });
  const ended = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));

  /** Waits until the server has printed something that matches. */
  async function prints(pattern) {
    const failed = ended.then(() => Promise.reject(new Error(`orgs ended, having printed:\n${output}`)));
    const seen = new Promise((resolve) => {
      const look = () => pattern.test(output) && resolve(output.match(pattern));
      for (const stream of [child.stdout, child.stderr]) stream.on("data", look);
      look();
    });
    return Promise.race([seen, failed]);
  }

  const [, address] = await prints(announcement);
  const stop = async () => {
    child.kill();
    await ended;
  };
  return { url: `http://${address}`, output: () => output, prints, stop };
}

/** `orgs dev`, with a MongoDB of its own. */
export async function startDev(env = {}) {
  const folder = await mkdtemp(join(tmpdir(), "orgs-console-"));
  const server = await start(["dev", "--data-dir", folder], env, /Console +http:\/\/(\S+)\/console/);
  return {
    ...server,
    serviceToken: (await readFile(join(folder, "service-token"), "utf8")).trim(),
    /** `orgs serve` on the same database. */
    async serve(settings) {
      const port = await readFile(join(folder, "mongodb/node-0/port"), "utf8");
      const database = {
        ORGS_MONGODB_URI: `mongodb://127.0.0.1:${port}/?replicaSet=orgs`,
        ORGS_ENCRYPTION_KEY_FILE: join(folder, "encryption-key"),
        ORGS_NO_DISPATCHER: "true",
      };
      return start(["serve"], { ...database, ...settings }, /"address":"([^"]+)"/);
    },
    async stop() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
}
