// usage: time.js PAGE
// For the benchmark: prints the median of five times, in milliseconds, from asking for the page to its first frame.
/* global requestAnimationFrame */
const { pathToFileURL } = require("node:url");
const { launch } = require("./support.js");

async function main() {
  const browser = await launch();
  const times = [];
  while (times.length < 5) {
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
    const start = Date.now();
    await page.goto(pathToFileURL(process.argv[2]).href);
    await page.locator(".box").first().waitFor();
    await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
    times.push(Date.now() - start);
    await page.close();
  }
  console.log(times.sort((a, b) => a - b)[2]);
  await browser.close();
}

main();
