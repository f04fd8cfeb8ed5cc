// map --html, as a reader uses it.
/* global LayoutHistory, Snapshot, lookupArrows, lookUp */
const assert = require("node:assert/strict");
const fs = require("node:fs");
const { test, before, after } = require("node:test");
const { p, json, put, mkimage, range, poke, edited, launch, close, visit, texts } = require("./support.js");

before(launch);
after(close);

const address = (page) => decodeURIComponent(page.url().split("#")[1]);
const heading = (page) => page.locator("#details h2").first().textContent();
const row = (page, label) => page.locator("#block tr").filter({ has: page.getByText(label, { exact: true }) });
const follow = (page, label) => row(page, label).getByRole("button").click();
const titles = (page, selector) => page.locator(selector).evaluateAll((boxes) => boxes.map((box) => box.title));
const tagged = (page, tag) => titles(page, `.box:has(.tag.${tag})`);

async function goTo(page, text) {
  await page.fill("#wanted", text);
  await page.keyboard.press("Enter");
}

test("a path highlights each step of its lookup, and its blocks", async () => {
  const stepsByFormat = {
    lfs: ["checkpoint region", "imap 0", "inode 0 of /", "directory of /", "imap 0", "inode 2 of /docs",
      "directory of /docs", "imap 0", "inode 3 of /docs/long", "data[0] of /docs/long"],
    ufs: ["superblock", "inode bitmap", "inode 0 of /", "directory of /", "inode 2 of /docs", "directory of /docs",
      "inode 3 of /docs/long", "data[0] of /docs/long"],
    fat: ["header", "directory of /", "directory of /docs", "data[0] of /docs/long", "FAT"],
    drive: ["checkpoint region", "imap 0", "inode 1 of /long", "data[0-9] of /long"],
  };
  const tables = { drive: ["segment summary"] };
  for (const [format, steps] of Object.entries(stepsByFormat)) {
    const rest = format === "drive" ? [] : ["data[1] of /docs/long", "data[2] of /docs/long"];
    await visit("html", [edited(format)], async (page) => {
      await page.getByRole("treeitem", { name: "long" }).click();
      assert.deepEqual(await texts(page, "#lookup ol .link"), steps);
      assert.deepEqual(new Set(await titles(page, ".box:not(.dim, .gap)")), new Set([...steps, ...rest, ...tables[format] ?? []]));
      assert.ok(await page.locator("#arrows .head").count() >= 3);
      assert.equal(address(page), format === "drive" ? "path=/long" : "path=/docs/long");
    });
  }
});

test("an xv6 lookup goes by entries and indirect blocks, and names a device", async () => {
  const [{ inode_offset: notes }] = json("stat", "/notes", edited("xv6"));
  poke("xv6.img", notes, 3);
  await visit("html", ["/docs/long", "xv6.img"], async (page) => {
    assert.match(await page.textContent("#lookup ol"), /inode start: 33.*'docs' is inumber 3.*'long' is inumber 4/);
    assert.match(await page.getByRole("treeitem", { name: "notes" }).textContent(), /character-device/);
    const arrows = await page.evaluate(() => {
      const snapshot = new Snapshot(new LayoutHistory(JSON.parse(document.getElementById("data").textContent)), 0);
      const lookup = lookUp(snapshot, "/docs/long");
      return lookupArrows(snapshot, lookup).map(({ from, to }) => `${from.kind.name} ${snapshot.labelOf(to)}`);
    });
    assert.deepEqual(arrows.filter((arrow) => /indirect|12/.test(arrow)), ["inode indirect block", "indirect data[12]"]);
  });
});

test("pointers can be followed from the checkpoint region to a file's bytes, and back", async () => {
  const image = edited("lfs");
  const [{ blocks, inode_offset: inode }] = json("stat", "/docs/long", image);
  await visit("html", [image], async (page) => {
    await page.getByTitle("checkpoint region").click();
    await follow(page, "entry 0, imap offset");
    await follow(page, "entry 2, inode offset");
    await follow(page, "block 0");
    assert.equal(await heading(page), "directory of /docs");
    await follow(page, "entry 0, inumber");
    assert.equal(address(page), `offset=${inode}`);
    await follow(page, "block 1");
    assert.equal(address(page), `offset=${blocks[1]}`);
    assert.match(await page.textContent("#block pre"), /^6789012345.*\.\.\.$/);
    await page.locator("#block").getByRole("button", { name: "/docs/long" }).click();
    assert.equal(await heading(page), "The way to /docs/long");
    await page.goBack();
    await page.getByRole("heading", { name: "data[1] of /docs/long" }).waitFor();
  });
});

test("each format's pointers lead to the blocks that stat lists", async () => {
  for (const [format, path] of [["ufs", "/docs/long"], ["drive", "/long"], ["fat", "/docs/long"]]) {
    const [{ blocks, inode, inode_offset: offset }] = json("stat", path, edited(format));
    await visit("html", [`${format}.img`], async (page) => {
      await follow(page, format === "fat" ? "entry 0, first block" : "block 2");
      assert.equal(address(page), `offset=${blocks[format === "fat" ? 0 : 2]}`);
      if (format !== "fat") return;
      await page.getByTitle("FAT", { exact: true }).click();
      await page.locator("#block tr", { hasText: `block ${inode} of` }).getByRole("button").click();
      assert.equal(address(page), `offset=${blocks[1]}`);
    }, { address: `#offset=${offset}` });
  }
});

test("the slider shows what each checkpoint appended, what died, and the tree then", async () => {
  p("restore", 4, edited("lfs"));
  await visit("html", ["lfs.img"], async (page) => {
    assert.deepEqual(await tagged(page, "back"), ["inode 1 of /notes", "data of /notes", "directory of /", "inode 0 of /", "imap 0"]);
    await page.fill("#slider", "4");
    assert.match(await page.textContent("#snapshot"), /^Checkpoint 5 put \/notes/);
    assert.deepEqual(await tagged(page, "new"), ["data of /notes", "inode 1 of /notes", "imap 0", "record 5"]);
    assert.deepEqual(await tagged(page, "died"), ["old inode 1 of /notes", "old data of /notes", "old imap 0"]);
    assert.deepEqual(await texts(page, "#changes h3"), ["Appended: 8 KiB", "Died: 6 KiB"]);
    await page.getByTitle("old data of /notes").click();
    assert.equal(await page.textContent("#block pre"), "first\n");
    assert.match(await page.textContent("#block"), /Appended by checkpoint 2\. Dead since checkpoint 5\./);
    await page.click("#later");
    assert.deepEqual(await texts(page, "#tree .text"), ["/", "gone", "notes", "docs/", "long"]);
    await page.getByRole("treeitem", { name: "gone" }).click();
    assert.equal(address(page), "at=6&path=/gone");
    await page.click("#later");
    assert.match(await page.textContent("#details"), /There is no \/gone at checkpoint 7/);
    await page.click("#later");
    await page.goBack();
    await page.getByRole("heading", { name: "The way to /gone" }).waitFor();
  });
});

test("the URL brings back a selection, and a wrong one is named", async () => {
  const image = edited("lfs");
  const [{ inode_offset: offset }] = json("stat", "--at", 4, "/notes", image);
  await visit("html", ["/docs/../notes", image], async (page) => {
    const open = (hash) => page.goto("about:blank").then(() => page.goto(`${url}#${hash}`));
    const url = page.url();
    assert.equal(await heading(page), "The way to /notes");
    await open(`at=4&path=/notes&offset=${offset + 4}`);
    assert.deepEqual(await texts(page, "#details h2"), ["inode 1 of /notes", "The way to /notes", "What checkpoint 4 did"]);
    assert.match(await page.textContent("tr.selected"), /size6$/);
    for (const [hash, words] of [["at=99", "no checkpoint 99"], ["path=/%zz", "no /%zz"], ["offset=0x7fffff", "past the end"]]) {
      await open(hash);
      assert.ok((await page.textContent("#details")).includes(words), hash);
    }
    await goTo(page, ` 0x${offset.toString(16)} `);
    assert.equal(await heading(page), "old inode 1 of /notes");
    await goTo(page, "docs/../docs//long/");
    assert.equal(await heading(page), "The way to /docs/long");
  });
});

test("the keyboard alone will do", async () => {
  await visit("html", [edited("lfs")], async (page) => {
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await press("Tab", "Tab", "Tab", "Tab", "Tab", "ArrowLeft", "ArrowLeft");
    assert.equal(address(page), "at=5");
    await press("Tab", "Tab", "ArrowDown", "ArrowDown", "ArrowRight");
    assert.equal(address(page), "at=5&path=/docs/long");
    await press("ArrowLeft", "ArrowLeft");
    assert.deepEqual(await texts(page, "#tree .text"), ["/", "notes", "docs/"]);
    await press("Escape", "Tab", "End", "ArrowLeft");
    assert.equal(await heading(page), "imap 0");
    await press("Tab", "Tab", "Enter");
    assert.equal(await heading(page), "inode 0 of /");
    await press("Tab", "Tab", "Tab", "Enter");
    assert.equal(await heading(page), "directory of /");
  });
});

test("it fits a narrow window, and follows the system into the dark", async () => {
  put(edited("lfs"), `/${"wide".repeat(40)}`, "x".repeat(400));
  await visit("html", [`/${"wide".repeat(40)}`, "lfs.img"], async (page) => {
    const paper = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    await page.locator("#lookup ol .link").last().click();
    for (const selector of ["html", "#map", "#details", "nav"]) {
      assert.equal(await page.locator(selector).evaluate((pane) => pane.scrollWidth - pane.clientWidth), 0, selector);
    }
    assert.equal(await paper(), "rgb(21, 23, 28)");
    await page.click("#theme");
    assert.equal(await paper(), "rgb(255, 255, 255)");
  }, { viewport: { width: 340, height: 700 }, colorScheme: "dark" });
});

test("findings are marked where they lie, and the past is still there", async () => {
  const [{ inode_offset: offset }] = json("stat", "/notes", edited("lfs"));
  poke("lfs.img", offset + 24, 1 << 30);
  const findings = json("check", "lfs.img").map((found) => `${found.code} at ${found.offset}`);
  await visit("html", ["lfs.img"], async (page) => {
    assert.deepEqual(await texts(page, "#findings .link"), findings);
    assert.deepEqual(await tagged(page, "error"), ["inode 1 of /notes"]);
    assert.deepEqual(await texts(page, "#tree div:has(.error) .text"), ["notes"]);
    await page.locator("#findings .link").first().click();
    assert.match(await page.textContent("tr.has-finding"), /1073741824 leads outside the image/);
    await page.fill("#slider", "1");
    assert.deepEqual(await tagged(page, "error"), []);
    assert.deepEqual(await texts(page, "#tree .text"), ["/", "notes"]);
  });
});

test("an image without its first block, or with nothing else, still draws", async () => {
  poke(edited("lfs"), 4, 0);
  await visit("html", ["lfs.img"], async (page) => {
    assert.match(await page.textContent("#limits"), /by a guess at the checkpoint region/);
    assert.deepEqual(await tagged(page, "error"), ["checkpoint region"]);
    assert.ok((await texts(page, "#tree .text")).includes("long"));
    await page.fill("#slider", "1");
    assert.deepEqual(await texts(page, "#tree .text"), ["/", "notes"]);
  });
  poke(`${edited("drive")}/CHECKPOINT_REGION`, 4, 1 << 22);
  await visit("html", ["drive.img"], async (page) => {
    assert.ok((await tagged(page, "error")).includes("checkpoint region"));
  });
  fs.writeFileSync("junk.img", "junk".repeat(2000));
  await visit("html", ["--format", "lfs", "junk.img"], async (page) => {
    assert.deepEqual(await texts(page, ".box .label"), ["checkpoint region", "unknown"]);
  });
});

test("names and contents stay text", async () => {
  const names = ["<!--", "<img src=x onerror=alert(1)>", "a&amp;b=c#d%20+e", "{{script}}", "\u00e9\u4e2d\"'"];
  const contents = "</script><script>console.log('ran')</script><!--<script>";
  p("mkfs", "--force", "t.img");
  for (const name of names) put("t.img", `/${name}`, contents);
  p("mkdir", "/<", "t.img");
  put("t.img", "/</script>", contents);
  await visit("html", ["t.img"], async (page) => {
    assert.deepEqual(await texts(page, "#tree .text"), ["/", ...names, "</", "script>"]);
    for (const name of [...names, "</script>"]) {
      await goTo(page, `/${name}`);
      await page.reload();
      assert.equal(await heading(page), `The way to /${name}`);
    }
    await page.locator("#lookup ol .link").last().click();
    assert.equal(await page.textContent("#block pre"), contents);
    assert.equal(await page.locator("script, img").count(), 2);
  });
});

test("a large image is paged, and a click on the chart chooses what lies there", async () => {
  mkimage("t.img", range(10600).map((i) => `f /f${String(i).padStart(5, "0")} 644 1000000000 10`));
  await visit("html", ["t.img"], async (page) => {
    await page.getByRole("treeitem", { name: "10400 more" }).click();
    assert.equal(address(page), "path=/f00200");
    await goTo(page, "/f10599");
    assert.equal(await page.locator("[aria-selected=true] .text").textContent(), "f10599");
    assert.match(await page.textContent("#lookup ol"), /'f10599' is inumber (\d+).*entry \1, inode offset.*inode \1 of/);
    assert.ok(await page.locator(".box").count() < 30);
    await page.click("#chart", { position: { x: 300, y: 54 } });
    const [{ path }] = json("dump", "--offset", address(page).slice("offset=".length), "t.img");
    assert.ok((await heading(page)).endsWith(` of ${path}`));
  });
});

test("a page opens at a long name, and a file goes by the name that is chosen", async () => {
  const [first, second] = [1, 2].map((n) => `/${"b".repeat(200)}${n}${"c".repeat(40)}`);
  for (const name of [first, second]) put(name === first ? edited("lfs") : "lfs.img", name, name.slice(201));
  p("ln", "/notes", "/docs/link", "lfs.img");
  await visit("html", [second, "lfs.img"], async (page) => {
    await page.locator("#lookup ol .link").last().click();
    assert.match(await page.textContent("#block pre"), /^2c/);
    await goTo(page, "/docs/link");
    assert.equal((await texts(page, "#lookup ol .link")).at(-1), "data of /docs/link");
  });
});

test("no checkpoint is credited with the work of one that is lost or damaged", async () => {
  const offsets = (kind, at) => json("map", "--at", at, "lfs.img").filter((extent) => extent.kind === kind).map(({ offset }) => offset);
  poke(edited("lfs"), offsets("record", 4).at(-1) + 20, 77);
  poke("lfs.img", offsets("imap", 2)[0] + 16, 99999999);
  await visit("html", ["lfs.img"], async (page) => {
    assert.equal(await page.textContent("#changes h2"), "What checkpoints 4 to 5 did");
    assert.equal(await page.textContent("#limits"), "Checkpoint 4 cannot be read.");
    await page.click("#earlier");
    assert.match(await page.textContent("#changes"), /^What checkpoint 3 didCheckpoint 2 is damaged/);
    assert.deepEqual(await tagged(page, "back"), []);
  }, { address: "#at=5" });
});

test("a page without previews says what it left out", async () => {
  await visit("html", ["--no-previews", edited("lfs")], async (page) => {
    await page.locator('.box[title="data[0] of /docs/long"]').click();
    assert.match(await page.locator("#block tbody tr").first().textContent(), /left out/);
    assert.equal(await page.locator("#details pre").count(), 0);
    assert.match(await page.locator("footer").textContent(), /contents of files were left out/);
  });
});
