// map --svg, as a browser lays it out.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const { test, before, after } = require("node:test");
const { p, put, mkimage, range, poke, edited, launch, close, visit } = require("./support.js");

before(launch);
after(close);

// Returns a sentence for each label of the picture that is cut off, or that overlaps another.
const faultsOf = (page) => page.evaluate(() => {
  const whole = document.documentElement.getBoundingClientRect();
  const labels = [...document.querySelectorAll("text")].map((text) => ({ text: text.textContent, box: text.getBoundingClientRect() }));
  const slack = 2; // a line's box is taller than its letters
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top + slack < b.bottom && b.top + slack < a.bottom;
  return [
    ...(labels.length > 8 && !document.querySelector("parsererror") ? [] : ["it is no picture"]),
    ...labels.filter(({ box }) => box.left < 0 || box.right > whole.right || box.bottom > whole.bottom).map(({ text }) => `${text} is cut off`),
    ...labels.flatMap((a, i) => labels.slice(0, i).filter((b) => meet(a.box, b.box)).map((b) => `${a.text} meets ${b.text}`)),
  ];
});

test("no label meets another, or leaves the picture", async () => {
  const odd = ["W".repeat(300), "\u4e2d".repeat(60), "<&>\u00e9\u{1f600}".repeat(9)];
  const deep = range(12).map((i) => "/deep".repeat(i + 1));
  const tree = [...odd.map((name) => `f /${name} 644 1 300000`), ...deep.map((path) => `d ${path}`), `f ${deep.at(-1)}/f 644 1 9000`];
  mkimage("odd.img", tree);
  put("odd.img", `/${odd[0]}`, "new");
  mkimage("large.img", [...tree, ...range(9).flatMap((d) => [`d /d${d}`, ...range(30).map((f) => `f /d${d}/f${f} 644 1 ${d * 9000}`)])]);
  for (const i of range(40)) put("large.img", `/${odd[i % 3]}`, "x".repeat(i * i * 200));
  mkimage("shuffled.img", tree, 3);
  poke("shuffled.img", 8, 5);
  fs.mkdirSync("flat");
  for (const i of range(90)) fs.writeFileSync(`flat/file${i}`, "x".repeat(i * 1300));
  const pictures = [["odd.img"], [`${deep.at(-1)}/f`, "odd.img"], ["large.img"], [`${deep.at(-1)}/f`, "large.img"],
    ["shuffled.img"], [`/${odd[1]}`, "shuffled.img"]];
  for (const format of ["lfs", "ufs", "fat", "drive", "xv6"]) {
    p("mkfs", "--format", format, "--from", "flat", ...format === "xv6" ? ["--blocks", 6000] : [], `full-${format}`);
    pictures.push([edited(format)], ["/notes", `${format}.img`], [`full-${format}`], ["/file80", `full-${format}`]);
  }
  for (const words of pictures) {
    await visit("svg", words, async (page) => assert.deepEqual(await faultsOf(page), [], words.join(" ")));
  }
});

// How much red, green and blue weigh in lightness: for all readers, and roughly for the red-blind and green-blind.
const eyes = { grey: [0.21, 0.72, 0.07], protan: [0.11, 0.79, 0.1], deutan: [0.28, 0.67, 0.05] };

function lightness(colour, weights) {
  const linear = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16) / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4));
  return 116 * Math.cbrt(linear.reduce((sum, value, i) => sum + value * weights[i], 0)) - 16;
}

test("the kinds in one picture differ in pattern or in lightness", async () => {
  for (const format of ["lfs", "ufs", "fat", "drive", "xv6"]) {
    await visit("svg", [edited(format)], async (page) => {
      const fills = await page.evaluate(() => [...new Set([...document.querySelectorAll("rect[rx='2']")].map((box) => box.getAttribute("fill")))]
        .map((fill) => (fill.startsWith("#") ? fill : document.querySelector(`${fill.slice(4, -1)} path`).getAttribute("d"))));
      assert.ok(fills.length >= 6);
      assert.equal(new Set(fills).size, fills.length);
      for (const [eye, weights] of Object.entries(eyes)) {
        const plain = fills.filter((fill) => fill.startsWith("#")).map((colour) => lightness(colour, weights)).sort((a, b) => a - b);
        assert.ok(plain.slice(1).every((value, i) => value - plain[i] >= 10), `${format}, ${eye}: ${plain}`);
      }
    });
  }
});
