// What the browser's tests share: a scratch folder, images of each kind, and a page that must not complain.
const assert = require("node:assert/strict");
const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "parse_lfs-"));
process.chdir(scratch);
process.on("exit", () => fs.rmSync(scratch, { recursive: true }));

// Runs a program and returns its output. Any exit status but those in `statuses` fails the test.
function run(program, words, input = "", statuses = [0]) {
  const result = spawnSync(program, words.map(String), { input, encoding: "utf8", maxBuffer: 1 << 28 });
  assert.ok(statuses.includes(result.status), `${words.join(" ")}: exit ${result.status}: ${result.stderr}`);
  return result.stdout;
}

// Each of these runs parse_lfs. `p` expects success, while `read` and `json` also accept a damaged image.
const p = (...words) => run(process.env.PARSE_LFS, words);
const read = (...words) => run(process.env.PARSE_LFS, words, "", [0, 3]);
const json = (...words) => read(...words, "--json").split("\n").filter(Boolean).map((line) => JSON.parse(line));
const put = (image, name, text, ...options) => run(process.env.PARSE_LFS, ["put", ...options, "-", name, image], text);
const mkimage = (image, lines, ...seed) => run(`${process.env.TOOLS}/mkimage`, [image, ...seed], `${lines.join("\n")}\n`);
const range = (count) => [...Array(count).keys()];

// Overwrites one little-endian word of an image.
function poke(image, offset, word) {
  const [file, bytes] = [fs.openSync(image, "r+"), Buffer.alloc(4)];
  bytes.writeUInt32LE(word);
  fs.writeSync(file, bytes, 0, 4, offset);
  fs.closeSync(file);
}

// Makes a small image with a few edits, and returns its name.
// On lfs, checkpoint 2 puts /notes, 3 makes /docs, 4 puts /docs/long, 5 replaces /notes, 6 puts /gone and 7 removes it.
function edited(format) {
  const [image, folder] = [`${format}.img`, format === "drive" ? "" : "/docs"];
  p("mkfs", "--force", "--format", format, image);
  put(image, "/notes", "first\n");
  if (folder) p("mkdir", folder, image);
  put(image, `${folder}/long`, "0123456789".repeat(1000));
  put(image, "/notes", "second\n");
  put(image, "/gone", "soon\n");
  p("rm", "/gone", image);
  if (format === "xv6") { // an indirect block, and a pending block of zeros for a free one
    put(image, "/docs/long", "end", "--offset", 13000);
    [1, 99].forEach((word, i) => poke(image, 2048 + 4 * i, word));
  }
  return image;
}

let browser;
async function launch() {
  const names = process.env.CHROMIUM ? [process.env.CHROMIUM] : ["chromium", "chromium-browser", "google-chrome"];
  const executablePath = names
    .flatMap((name) => process.env.PATH.split(":").map((folder) => path.resolve(folder, name)))
    .find((file) => fs.existsSync(file));
  assert.ok(executablePath, "needs chromium on the PATH, or CHROMIUM=FILE");
  const args = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync"];
  browser = await chromium.launch({ executablePath, args });
  return browser;
}

// Opens what `map VIEW WORDS...` prints, from disk. Any message on the console, or any request, fails it.
async function visit(view, words, use, { address = "", ...options } = {}) {
  const file = path.resolve(`out.${view}`);
  fs.writeFileSync(file, read("map", `--${view}`, ...words));
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  const complaints = [];
  page.setDefaultTimeout(20000);
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("request", (request) => request.url().startsWith(pathToFileURL(file)) || complaints.push(request.url()));
  try {
    await page.goto(pathToFileURL(file) + address);
    await use(page, file);
  } finally {
    await page.close();
    assert.deepEqual(complaints, []);
  }
}

const close = () => browser.close();
const texts = (page, selector) => page.locator(selector).allTextContents();

module.exports = { p, read, json, put, mkimage, range, poke, edited, launch, close, visit, texts };
