// Show a deck, and shrink each slide that does not fit. An upright phone gets upright slides.

const size = () => (innerWidth < innerHeight ? { width: 720, height: 1200 } : { width: 1280, height: 720 });

function fit() {
  const slide = Reveal.getCurrentSlide()?.firstElementChild;
  if (!slide) return;
  const { width, height } = size();
  // A smaller slide is laid out wider, so that its text takes fewer lines.
  for (let scale = 1; scale > 0.2; scale -= 0.04) {
    Object.assign(slide.style, { width: `${width / scale}px`, scale });
    if (slide.scrollHeight * scale <= height && slide.scrollWidth * scale <= width + 1) break;
  }
}

window.MathJax = { startup: { pageReady: () => MathJax.startup.defaultPageReady().then(fit) } };
Reveal.initialize({
  ...size(),
  hash: true,
  center: false,
  slideNumber: "c/t",
  transition: "none",
  scrollActivationWidth: null,
  margin: 0.07,
});
Reveal.on("ready", fit);
Reveal.on("slidechanged", fit);
addEventListener("load", fit);
addEventListener("resize", () => {
  Reveal.configure(size());
  fit();
});
