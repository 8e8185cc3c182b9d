// Runs a Rust test program that was built for WASI, one test to an instance, since a panic ends it.
// WASI has no threads, so a test that starts one is reported as left out.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { WASI } from "node:wasi";

const program = new WebAssembly.Module(fs.readFileSync(process.argv[2]));
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "framelane-"));

const NOT_SUPPORTED = 58;
const NO_THREADS = /(failed to spawn thread|on an `Err` value).*Os \{ code: 58,/;
// The functions that Debian's C library for WASI lacks.
const env = {};
for (const { module, name } of WebAssembly.Module.imports(program)) {
  // Zero is success for the first, and a null pointer for the second.
  if (module === "env") env[name] = () => (/^(pthread_attr|realpath)/.test(name) ? 0 : NOT_SUPPORTED);
}

function run(...args) {
  const log = path.join(scratch, "log");
  const fd = fs.openSync(log, "w");
  const wasi = new WASI({
    version: "preview1",
    args: ["tests", ...args],
    preopens: { "/": "/", "/tmp": scratch },
    stdout: fd,
    stderr: fd,
    returnOnExit: true,
  });
  let passed = false;
  try {
    passed = wasi.start(new WebAssembly.Instance(program, { ...wasi.getImportObject(), env })) === 0;
  } catch (error) {
    fs.writeSync(fd, `${error}\n`);
  }
  fs.closeSync(fd);
  return { passed, output: fs.readFileSync(log, "utf8") };
}

const list = run("--list");
const counts = { ok: 0, ignored: 0, "needs threads": 0, FAILED: list.passed ? 0 : 1 };
if (!list.passed) console.log(list.output);
for (const [, name] of list.output.matchAll(/^(.*): test$/gm)) {
  const { passed, output } = run("--exact", name, "--nocapture");
  let result = output.includes("1 ignored") ? "ignored" : "ok";
  if (!passed) result = NO_THREADS.test(output) ? "needs threads" : "FAILED";
  counts[result] += 1;
  console.log(`test ${name} ... ${result}`);
  if (result === "FAILED") console.log(output);
}
fs.rmSync(scratch, { recursive: true });
console.log("test result:", counts);
process.exit(counts.FAILED ? 1 : 0);
