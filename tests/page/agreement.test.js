// The page must say what the commands say: `map --json`, `map --svg PATH`, `dump` and `ls`.
/* global LayoutHistory, Snapshot, pathOf, lookUp */
const assert = require("node:assert/strict");
const { test, before, after } = require("node:test");
const { p, read, json, put, range, poke, edited, launch, close, visit } = require("./support.js");

before(launch);
after(close);

// Returns, for each snapshot of the page, its checkpoint's number, its ranges, and the paths that can be looked up.
const snapshotsOf = (page) => page.evaluate(() => {
  const layouts = new LayoutHistory(JSON.parse(document.getElementById("data").textContent));
  return layouts.checkpoints.map(({ number }, age) => {
    const snapshot = new Snapshot(layouts, age);
    const ranges = snapshot.ranges.map(({ offset, length, kind, extent }) => {
      const isLive = extent?.isLive && kind === extent.kind;
      return { offset, length, kind: kind.name, path: isLive ? snapshot.ownerPathOf(extent) : "" };
    });
    const paths = [];
    const stack = snapshot.roots.map((name) => [name, pathOf(name)]);
    while (stack.length > 0) {
      const [name, path] = stack.pop();
      if (lookUp(snapshot, path)) paths.push(path);
      const prefix = path === "/" ? "" : path;
      stack.push(...snapshot.childrenOf(name).map((child) => [child, `${prefix}/${child.text}`]).reverse());
    }
    return { number, ranges, paths };
  });
});

// Joins each run of neighbouring extents that have one kind and one owner.
function joined(extents) {
  const all = [];
  for (const { offset, length, kind, path = "" } of extents) {
    const last = all.at(-1);
    if (last?.kind === kind && last.path === path && last.offset + last.length === offset) last.length += length;
    else all.push({ offset, length, kind, path });
  }
  return all;
}

// Returns a function that gives a random number from 0 to count - 1.
function randomFrom(seed) {
  return (count) => {
    seed = (Math.imul(seed, 1103515245) + 12345) >>> 0;
    return (seed >>> 8) % count;
  };
}

// Makes a new log, and gives it 30 random edits.
function editAtRandom(image, seed) {
  const random = randomFrom(seed);
  p("mkfs", "--force", image);
  p("mkdir", "/a", "/b", image);
  for (const step of range(30)) {
    const paths = json("ls", image);
    const files = paths.filter(({ type }) => type === "file");
    const folder = ["", ...paths.filter(({ type }) => type !== "file").map(({ path }) => path)];
    const [fresh, file] = [`${folder[random(folder.length)]}/n${step}`, files[random(files.length || 1)]];
    const edit = file ? random(9) : 0;
    if (edit < 2) put(image, fresh, "x".repeat(random(60000)));
    else if (edit < 5) put(image, file.path, "y".repeat(1 + random(9000)), "--offset", random(file.size + 1));
    else if (edit === 5) p("mv", paths[random(paths.length)].path, `/m${step}`, image);
    else if (edit === 6) p("rm", file.path, image);
    else if (edit === 7) p("restore", 1 + random(step + 1), image);
    else p("mkdir", fresh, image);
  }
}

test("every checkpoint of a log has the extents and paths that --at gives", async () => {
  for (const seed of [1, 2, 3, 4]) {
    editAtRandom("t.img", seed);
    await visit("html", ["t.img"], async (page) => {
      const snapshots = await snapshotsOf(page);
      assert.equal(snapshots.length, json("log", "t.img").length);
      for (const { number, ranges, paths } of snapshots) {
        const where = `seed ${seed}, checkpoint ${number}`;
        assert.deepEqual(joined(ranges), joined(json("map", "--at", number, "t.img")), where);
        assert.deepEqual(paths.slice(1), json("ls", "--at", number, "t.img").map(({ path }) => path), where);
      }
    });
  }
});

test("each format has the extents of map and the fields of dump", async () => {
  for (const format of ["lfs", "ufs", "fat", "drive", "xv6"]) {
    const image = edited(format);
    const dumped = new Map([...read("dump", image).matchAll(/^ +(\d+) {2}(.{23}). (.*)$/gm)].map(
      ([, offset, hex, words]) => [Number(offset), `${hex.replaceAll(" ", "")} ${words.replace(/ +/g, " ")}`]));
    await visit("html", [image], async (page) => {
      const [{ ranges }] = await snapshotsOf(page);
      assert.deepEqual(joined(format === "drive" ? ranges.slice(0, -1) : ranges), joined(json("map", image)), format);
      const fields = await page.evaluate(() => {
        const layouts = new LayoutHistory(JSON.parse(document.getElementById("data").textContent));
        const isDumped = ({ kind, newest }) => kind.name !== "data" && (newest === 0 || ["imap", "inode"].includes(kind.name));
        return layouts.extents.filter(isDumped).flatMap((extent) => layouts.fieldsOf(extent));
      });
      assert.ok(fields.length > 30);
      for (const { offset, hex, label, meaning } of fields) assert.equal(`${hex} ${label} ${meaning}`, dumped.get(offset), format);
    });
  }
});

// Returns the steps that `map --svg PATH` lists, from lines such as " 3  at  5120  inode 0 of /  directory, size 9".
function stepsInPicture(path, image) {
  const lines = read("map", "--svg", path, image).matchAll(/> ?\d+ {2}at +(\d+) {2}(.+?) {2}/g);
  return [...lines].map(([, offset, structure]) => `${structure} at ${offset}`);
}

// Returns the steps that the page's script finds for a path, in the same form.
const stepsInPage = (page, path) => page.evaluate((wanted) => {
  const layouts = new LayoutHistory(JSON.parse(document.getElementById("data").textContent));
  const snapshot = new Snapshot(layouts, 0);
  return lookUp(snapshot, wanted).steps.map(({ extent }) => {
    const owner = extent.owner ? ` of ${snapshot.ownerPathOf(extent)}` : "";
    return `${layouts.labelOf(extent)}${owner} at ${extent.offset}`;
  });
}, path);

test("the page and the picture find the same steps for a path", async () => {
  for (const format of ["lfs", "ufs", "fat", "drive", "xv6"]) {
    const image = edited(format);
    // A drive has no directories but the root, which is not stored, and so takes no steps.
    const paths = format === "drive" ? ["/notes", "/long", "/"] : ["/notes", "/docs/long", "/docs", "/"];
    await visit("html", [image], async (page) => {
      for (const path of paths) {
        const expected = stepsInPicture(path, image);
        assert.ok(path === "/" || expected.length >= 3, `${format}: the picture of ${path} lists too few steps`);
        assert.deepEqual(await stepsInPage(page, path), expected, `${format}: ${path}`);
      }
    });
  }
});

test("no damage to a field stops the page", async () => {
  const random = randomFrom(5);
  for (const format of ["lfs", "ufs", "fat", "xv6"]) {
    const fields = json("dump", edited(format)).filter(({ live, length }) => live && length === 4);
    for (const round of range(Number(process.env.ROUNDS ?? 4))) {
      const other = fields[random(fields.length)].value;
      edited(format);
      for (const word of [0, 2 ** 32 - 1, 3, other >>> 0].slice(round % 4)) poke(`${format}.img`, fields[random(fields.length)].offset, word);
      await visit("html", ["--format", format, `${format}.img`], async (page) => {
        const visited = await page.evaluate(() => ["#tree div", ".box"].map((selector) => {
          let count = 0;
          for (let element; (element = document.querySelectorAll(selector)[count]); count++) element.click();
          return count;
        }));
        assert.ok(visited[1] > 0);
      });
    }
  }
});
